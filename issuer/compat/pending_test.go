package compat_test

import (
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

func TestPendingFitsAProxysBuffer(t *testing.T) {
	name, w := strings.Repeat("x", 98), httptest.NewRecorder()
	adapter.SetPending(echo.New().NewContext(nil, w), issuer.Receipt{Pending: slices.Repeat([]string{name}, 100)})
	if got, want := w.Header().Get("X-Revocation-Pending"), strings.Repeat(name+", ", 32)+"and 68 more"; got != want {
		t.Errorf("the header is %q, want %q", got, want)
	}
}
