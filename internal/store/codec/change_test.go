package codec

import (
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/store"
)

func TestCheckVerifierAgreesWithJSON(t *testing.T) {
	in := func(year int) time.Time { return time.Date(year, time.June, 1, 0, 0, 0, 0, time.UTC) }
	for _, v := range []store.Verifier{
		{ID: "i", Name: "käse", Run: store.LeftMark},
		{ID: "\xff"},
		{ID: "i", Name: "\xff"},
		{ID: "i", Run: "\xff"},
		{ID: "i", Heard: in(-1)},
		{ID: "i", Heard: in(9999)},
		{ID: "i", Heard: in(10_000)},
	} {
		_, want := json.Marshal(&v)
		if got := CheckVerifier(v); (got == nil) != (want == nil) {
			t.Errorf("%+v: got %v, but JSON says %v", v, got, want)
		}
	}
}
