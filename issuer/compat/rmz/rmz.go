// Package rmz serves rmz.gg's custom storefront token API.
package rmz

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

const (
	apiName  = "rmz"
	audience = "storefront"

	development = "development"
	production  = "production"
)

type server struct{ iss *issuer.Issuer }

// Mount adds the API's routes.
func Mount(e *echo.Echo, iss *issuer.Issuer) {
	s := server{iss}
	for _, root := range []string{"/api/custom/tokens", "/custom/tokens"} {
		adapter.Claim(e, writeError, root)
		e.POST(root, adapter.AtHome(iss, apiName, s.create, issuer.Transact))
		e.GET(root, adapter.AtHome(iss, apiName, s.list, issuer.View))
		e.DELETE(root+"/:id", adapter.AtHome(iss, apiName, s.revoke, issuer.Transact))
		e.GET(root+"/:id/stats", adapter.AtHome(iss, apiName, s.stats, issuer.View))
		public(e, http.MethodPost, root+"/validate", s.validate)
		public(e, http.MethodGet, root+"/permissions", s.permissions)
	}
}

type envelope[T any] struct {
	Success bool   `json:"success"`
	Message string `json:"message,omitzero"`
	Data    T      `json:"data"`
}

// null is the type of data that is always null.
type null *struct{}

func succeed[T any](c echo.Context, message string, data T) error {
	return adapter.JSON(c, http.StatusOK, envelope[T]{true, message, data})
}

func writeError(c echo.Context, p *adapter.Problem) error {
	if p.Status != http.StatusUnprocessableEntity {
		return adapter.JSON(c, p.Status, envelope[null]{Message: p.Message})
	}
	reasons := map[string][]string{}
	for _, path := range slices.Sorted(maps.Keys(p.Fields)) {
		field, _, _ := strings.Cut(path, "[")
		reasons[field] = append(reasons[field], fmt.Sprintf("%s %s", path, p.Fields[path]))
	}
	return adapter.JSON(c, p.Status, struct {
		Message string              `json:"message"`
		Errors  map[string][]string `json:"errors"`
	}{p.Message, reasons})
}

func environment(env string) string {
	if env == "test" {
		return development
	}
	return production
}

func timestamp(seconds int64) string {
	return adapter.Time(seconds).Format("2006-01-02T15:04:05.000000Z")
}
