package gate

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/mintmark-auth/mintmark/verifier"
)

// setIdentity sets all six X-Token headers, also for no token: some proxies
// keep the client's own value of one that is left out.
func setIdentity(h http.Header, t *verifier.Token) {
	values := make([]string, 6)
	if t != nil {
		copy(values, []string{t.ID(), t.StoreID(), t.Subject(), t.Env(), t.Scope(), t.Parent()})
	}
	for n, name := range [...]string{"X-Token-Id", "X-Token-Store", "X-Token-Subject", "X-Token-Env", "X-Token-Scopes", "X-Token-Parent"} {
		values[n] = headerValue(values[n])
		h[name] = values[n : n+1 : n+1]
	}
}

// headerValue percent-encodes what a header would not carry unchanged.
func headerValue(text string) string {
	switch text {
	case "":
		return "-"
	case "-":
		return "%2D"
	}
	var out strings.Builder
	done := 0
	for n := range len(text) {
		if c := text[n]; c == '%' || c < ' ' || c > '~' || c == ' ' && (n == 0 || n == len(text)-1) {
			fmt.Fprintf(&out, "%s%%%02X", text[done:n], c)
			done = n + 1
		}
	}
	if done == 0 {
		return text
	}
	return out.String() + text[done:]
}
