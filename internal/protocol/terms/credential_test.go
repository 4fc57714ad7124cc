package terms

import (
	"reflect"
	"strings"
	"testing"
)

func TestNarrow(t *testing.T) {
	for _, tt := range [][3]string{
		{"VIEW TRANSACT MANAGE", "MANAGE VIEW", "VIEW MANAGE"},
		{"VIEW", "VIEW MANAGE", "VIEW"},
		{"VIEW", "MANAGE", ""},
		{"DERIVE", "TRANSACT", "DERIVE"},
		{"TRANSACT DERIVE", "DERIVE", "DERIVE"},
		{"TRANSACT DERIVE", "VIEW", ""},
	} {
		if got := strings.Join(Narrow(strings.Fields(tt[0]), strings.Fields(tt[1])), " "); got != tt[2] {
			t.Errorf("%q under %q leaves %q, want %q", tt[0], tt[1], got, tt[2])
		}
	}
}

func FuzzCeiling(f *testing.F) {
	for _, seed := range []string{`{}`, `{"scopes":[]}`, `{"scopes":["a"],"max_ttl":60,"mints_per_minute":5}`, `{"max_ttl":-1}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		c, err := ParseCeiling(value)
		if err != nil {
			return
		}
		if again, err := ParseCeiling(c.String()); err != nil || !reflect.DeepEqual(again, c) || c.MaxTTL < 0 {
			t.Fatalf("%q is %+v, and then %+v, %v", value, c, again, err)
		}
	})
}
