package httpapi

import (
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

// readGrace reads the body of a rotation.
func readGrace(c echo.Context) (time.Duration, error) {
	var in api.Rotate
	if err := adapter.DecodeValid(c, jsonbody.Strict, &in); err != nil || in.Grace == nil {
		return issuer.DefaultGrace, err
	}
	return time.Duration(*in.Grace), nil
}
