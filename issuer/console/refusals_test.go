package console

import (
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/issuer"
)

// The page must not rely on what verifiers and stores leave out.
func TestOddOriginsAreOnlyText(t *testing.T) {
	tok := issuer.Token{Status: issuer.Active}
	tok.Origins = []string{"https://a.example"}
	for sent, want := range map[string]refusedOrigin{
		"https://b.example:8443":  {Text: "https://b.example:8443", Allowable: true},
		"https://a.example":       {Text: "https://a.example", Allowed: true},
		"https://\u0430.example":  {Text: `https://\u0430.example`},
		"https://\u202eelpmaxe.b": {Text: `https://\u202eelpmaxe.b`},
		`https://\u0430.example`:  {Text: `https://\\u0430.example`},
		"https://b.example\xff\n": {Text: `https://b.example\xff\n`},
		"https://b.exam…":         {Text: `https://b.exam\u2026`},
		"https://*.example.com":   {Text: "https://*.example.com"},
	} {
		tok.Usage.RefusedOrigins = []usage.Origin{{Origin: sent}}
		if got := explainRefusals(&tok).Origins[0]; got != want {
			t.Errorf("%+q is %+v, want %+v", sent, got, want)
		}
	}
}

func TestReasonsAddUp(t *testing.T) {
	var tok issuer.Token
	tok.Usage.Refused, tok.Usage.RefusedBy = 10, map[string]int64{"suspended": 1, "rate_limited": 5}
	var got []string
	for _, r := range explainRefusals(&tok).Reasons {
		got = append(got, r.Label+" "+number(r.Count))
	}
	if strings.Join(got, ", ") != "Over a rate limit 5, Suspended 1, Reason not recorded 4" {
		t.Errorf("the reasons are %q", got)
	}
}
