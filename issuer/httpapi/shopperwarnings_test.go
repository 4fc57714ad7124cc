package httpapi_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// With derived tokens, matched cannot tell a slip from a shopper.
func TestDoubtfulCutoffIsMadeWithAWarning(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t, "--strict")
	shopper := node.Derive(node.Mint(`{}`).ID, `{"subject": "c7", "scopes": null, "scope": ""}`)
	for _, c := range []struct{ subject, warning, verdict string }{
		{`"c8"`, "", "ok"},
		{`"c7 "`, "subject: starts or ends with a space", "ok"},
		{`"--json"`, "subject: is what an empty variable leaves", "ok"},
		{`1`, "subject: is the store's id", "revoked"},
	} {
		answer := node.Root(http.MethodPost, "/v1/revocations", `{"store_id": 1, "subject": `+c.subject+`}`).Want(http.StatusOK)
		if got := strings.Join(harness.Decode[api.Revoked](answer).Warnings, "|"); !strings.HasPrefix(got, c.warning) || c.warning == "" && got != "" {
			t.Errorf("%s gets the warnings %q, want %q", c.subject, got, c.warning)
		}
		node.WantCheck(c.verdict, shopper.Token)
	}
}

func TestSwappedLimitsGetAWarning(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	for limit, want := range map[string]int{"10": 0, "11": 1} {
		if got := node.Mint(`{"rate_limit_per_minute": 10, "caller_limit_per_minute": ` + limit + `}`).Warnings; len(got) != want {
			t.Errorf("a caller limit of %s gets the warnings %q", limit, got)
		}
	}
}
