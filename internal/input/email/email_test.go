package email_test

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/input/email"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"Ops+EU@Example.COM": "ops+eu@example.com", "\u212aÖ@example.com": "\u212aÖ@example.com",
		"root": "", "@example.com": "", "ops@": "", "*@example.com": "", "sso:ops@example.com": "", "a@b@c": "",
		"Ops <ops@example.com>": "", "ops@example.com\n": "", "ops\xff@example.com": "",
	} {
		if got, ok := email.Parse(text); got != want || ok != (want != "") {
			t.Errorf("%q: got %q and %t, want %q", text, got, ok, want)
		}
	}
}
