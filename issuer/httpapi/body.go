package httpapi

import (
	"cmp"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// decodeNulls is [adapter.Decode] for a route where a null field may be a slip.
// Within is as in [jsonbody.Nulls].
func decodeNulls[T any](c echo.Context, into *T, within ...string) (problems jsonbody.Fields, nulls []string, err error) {
	problems, err = adapter.Decode(c, func(body []byte, into any) error {
		nulls = jsonbody.Nulls(body, within...)
		return jsonbody.Strict(body, into)
	}, into)
	return problems, nulls, err
}

// scopes returns a body's scopes, under whichever of their two names they came.
func scopes(problems jsonbody.Fields, plural, singular []string) []string {
	if singular == nil {
		return plural
	}
	if plural != nil {
		problems["scope"] = "give scope or scopes, not both"
	}
	return singular
}

// readGrace reads the body of a rotation. A null grace is the default one.
func readGrace(c echo.Context) (grace time.Duration, null bool, _ error) {
	var in api.Rotate
	problems, nulls, err := decodeNulls(c, &in)
	if len(problems) > 0 {
		return 0, false, problems
	}
	return time.Duration(*cmp.Or(in.Grace, new(jsonbody.Duration(issuer.DefaultGrace)))), len(nulls) > 0, err
}
