package suggest_test

import (
	"testing"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
)

func TestClosest(t *testing.T) {
	known := []string{"name", "ttl", "scopes", "allowed_origins", "allowed_ips", "edit", "mint"}
	for typed, want := range map[string]string{
		"scope": "scopes", "nane": "name", "mnit": "mint", "allowedOrigins": "allowed_origins", "allowed_ip": "allowed_ips",
		"origins": "allowed_origins", "ttl_seconds": "ttl", "colour": "", "x": "", "": "",
	} {
		if got := suggest.Closest(typed, known); got != want {
			t.Errorf("Closest(%q) = %q; want %q", typed, got, want)
		}
	}
}
