package jsonbody_test

import (
	"errors"
	"math/big"
	"reflect"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		`{"name": "a", "store_id": 8.0, "allowed_origins": ["a", null], "rate": 1.2e3, "now": true, "ttl": "1y", "grace": 1.5}`,
		`{"at": "2030-01-31 10:00:00z", "cfg": {"a": [1, {"a": 1, "a": 2}]}, "data": {"items": [{"id": "9"}]}, "Name": 1}`,
		`{"name": "\u00e9", "store_id": 8, "allowed_origins": [], "rate": -0, "ttl": 60, "at": "2030-01-31", "cfg": { "a" : 1.0 }, "data": {"items": [{}]}}`,
		`{"name": "a", "allowed_origins": ["b"], "grace": "5s", "at": "2030-01-31T10:00:00Z", "now": false, "data": {}}`,
		"```json\n{\u00a0}\n```", "\xff\xfe{\x00}\x00", "{}\n```", "1200.0", "120e-1",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var quick, walked body
		strict, lenient := jsonbody.Strict(text, &quick), jsonbody.Lenient(text, &walked)
		if !reflect.DeepEqual(quick, walked) {
			t.Errorf("Strict reads %+v, and Lenient %+v", quick, walked)
		}
		malformed := errors.Is(strict, jsonbody.ErrMalformed)
		if fields, _ := errors.AsType[jsonbody.Fields](strict); strict != nil && !malformed && len(fields) == 0 {
			t.Errorf("an error of no known kind: %v", strict)
		}
		if malformed != errors.Is(lenient, jsonbody.ErrMalformed) || strict == nil && lenient != nil {
			t.Errorf("Strict gives %v, and Lenient %v", strict, lenient)
		}
		if object, err := jsonbody.Object(text); err == nil && (malformed || !object.IsValid() || object.Kind() != '{') {
			t.Errorf("Object gives %s", object)
		}
		if nulls := jsonbody.Nulls(text); malformed && nulls != nil {
			t.Errorf("a malformed body has the nulls %q", nulls)
		}
		if n, err := jsonbody.ParseWhole(string(text)); err == nil && jsontext.Value(text).IsValid() {
			if exact, ok := new(big.Rat).SetString(string(text)); ok && exact.Cmp(big.NewRat(n, 1)) != 0 {
				t.Errorf("ParseWhole gives %d", n)
			}
		}
	})
}
