package textfile_test

import (
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/input/textfile"
)

func TestDecode(t *testing.T) {
	for _, saved := range []string{
		"aä\n", "aä\r\n", "aä\r", "\ufeffaä\r\n",
		"\xff\xfea\x00\xe4\x00\r\x00\n\x00", "\xfe\xff\x00a\x00\xe4\x00\n",
		"a\x00\xe4\x00\n\x00", "\x00a\x00\xe4\x00\n",
	} {
		if got, err := textfile.Decode([]byte(saved)); err != nil || got != "aä\n" {
			t.Errorf("Decode(%q) = %q, %v", saved, got, err)
		}
	}
	for saved, want := range map[string]string{
		"a\nk\xe4se":                    "line 2 is not UTF-8",
		"ab\x00":                        "line 1 is not UTF-8",
		"\xff\xfea\x00b":                "cut short",
		"\xff\xfe\x00\xd8a\x00":         "damaged",
		"\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
	} {
		if _, err := textfile.Decode([]byte(saved)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q): %v; want an error with %q", saved, err, want)
		}
	}
}
