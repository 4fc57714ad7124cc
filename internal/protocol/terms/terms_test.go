package terms

import (
	"reflect"
	"strings"
	"testing"
)

func TestSetReversesGet(t *testing.T) {
	full := Terms{"käse & co", []string{"https://a.example", "https://*.b.example"}, []string{"10.0.0.0/8", "::1"}, 600, 60, true}
	for _, pair := range [][2]Terms{{full, {}}, {{}, full}} {
		want, got := pair[0], pair[1]
		for _, field := range Fields() {
			if err := Check(field, want.Get(field)); err != nil {
				t.Error(err)
			}
			got.Set(field, want.Get(field))
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestCheckRefuses(t *testing.T) {
	for field, values := range map[string][]string{
		Name:        {"a\nb", strings.Repeat("a", 256)},
		Origins:     {"https://a\n", `"`, "https://käse.example", strings.Repeat("a", maxValue+1)},
		IPs:         {" ", "10.0.0.1  10.0.0.2", "10.0.0.256"},
		RateLimit:   {"", "-1", "01", "1e3", "1000000001"},
		CallerLimit: {"null"},
		Suspended:   {"", "True", "1"},
		"scope":     {"", "false"},
	} {
		for _, value := range values {
			if Check(field, value) == nil {
				t.Errorf("%s may be %.40q", field, value)
			}
		}
	}
}

// No value that passes may be read as "no restriction" unless it is spelt so.
func FuzzCheck(f *testing.F) {
	f.Add(uint8(2), "10.0.0.0/8 ::1")
	f.Add(uint8(3), "60")
	f.Fuzz(func(t *testing.T, n uint8, value string) {
		field := Fields()[int(n)%len(Fields())]
		var got Terms
		if got.Set(field, value); Check(field, value) == nil && reflect.DeepEqual(got, Terms{}) && value != got.Get(field) {
			t.Errorf("%s is lifted by %q", field, value)
		}
	})
}
