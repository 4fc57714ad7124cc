package jsonbody_test

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

type common struct {
	Name string `json:"name"`
}

type item struct {
	ID jsonbody.Text `json:"id"`
}

type body struct {
	common
	Store   jsonbody.Text      `json:"store_id"`
	Origins []string           `json:"allowed_origins,omitzero"`
	Rate    *int               `json:"rate"`
	Now     bool               `json:"now"`
	TTL     *jsonbody.Duration `json:"ttl"`
	Grace   jsonbody.Duration  `json:"grace"`
	At      jsonbody.Time      `json:"at"`
	Cfg     jsontext.Value     `json:"cfg"`
	Data    struct {
		Items []item `json:"items"`
	} `json:"data"`
}

func TestGoodBody(t *testing.T) {
	var got body
	err := jsonbody.Strict([]byte("\ufeff\r\n"+`{"n\u0061me": "käse", "store_id": 12345678901234567890, "allowed_origins": [], "rate": 0,
		"now": true, "ttl": "1d12h", "grace": 1.5e1, "at": "2030-01-31T10:00:00+01:00", "cfg": {"n": 1.0e400, "x": null},
		"data": {"items": [{"id": 8}, {"id": "9"}]}} `), &got)
	want := body{
		common: common{"käse"}, Store: "12345678901234567890", Origins: []string{}, Rate: new(0), Now: true,
		TTL: new(jsonbody.Duration(36 * time.Hour)), Grace: jsonbody.Duration(15 * time.Second),
		At: jsonbody.Time(time.Date(2030, 1, 31, 9, 0, 0, 0, time.UTC)), Cfg: jsontext.Value(`{"n": 1.0e400, "x": null}`),
	}
	want.Data.Items = []item{{"8"}, {"9"}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestNothingGiven(t *testing.T) {
	for _, text := range []string{"", " \n", "\ufeff", "{}", `{"ttl": null, "cfg": null, "data": null, "allowed_origins": null}`} {
		var got body
		if err := jsonbody.Strict([]byte(text), &got); err != nil || !reflect.DeepEqual(got, body{}) {
			t.Errorf("%q gives %+v, %v", text, got, err)
		}
	}
}

func TestNullsAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		`{"ttl": null, "name": "a", "cfg": null}`:              "ttl cfg",
		`{"name": "null", "cfg": {"a": null}}`:                 "",
		`{"name": "a"}`:                                        "",
		`{"data": {"a": null, "b": {"c": null}}, "ttl": null}`: "data.a ttl",
		`{"data": [null]}`:                                     "",
	} {
		utf16 := strings.Join(strings.Split(text, ""), "\x00") + "\x00"
		for _, body := range []string{text, utf16} {
			if got := strings.Join(jsonbody.Nulls([]byte(body), "data"), " "); got != want {
				t.Errorf("%q gives %q, want %q", body, got, want)
			}
		}
	}
}

func TestEveryBadField(t *testing.T) {
	text := []byte(`{"name": null, "name": "b", "store_id": 1.5, "allowed_origins": ["a", 1, null, "d"], "rate": "hunter2",
		"now": 1, "ttl": -1, "grace": "5s", "at": "hunter2", "cfg": {"a": 1, "a": 2}, "TTL": 1,
		"data": {"items": [{"id": true}, "hunter2"], "colour": 1}}`)
	want := jsonbody.Fields{
		"name":               "is given more than once",
		"store_id":           "must be text or a whole number, with no fraction",
		"allowed_origins[1]": "must be text, not a number",
		"allowed_origins[2]": "must not be null",
		"rate":               "must be a whole number, not text",
		"now":                "must be true or false, not a number",
		"ttl":                "must not be negative",
		"at":                 "must be an RFC 3339 time with its zone, such as 2030-01-31T09:00:00Z",
		"cfg":                "holds a name more than once",
		"data.items[0].id":   "must be text or a whole number, not a boolean",
		"data.items[1]":      "must be an object, not text",
	}
	check := func(decode func([]byte, any) error) {
		t.Helper()
		var got body
		if fields, _ := errors.AsType[jsonbody.Fields](decode(text, &got)); !maps.Equal(fields, want) {
			t.Errorf("got  %v\nwant %v", fields, want)
		}
		if strings.Join(got.Origins, ",") != "a,,,d" || got.Grace != jsonbody.Duration(5*time.Second) || got.TTL != nil || got.Rate != nil {
			t.Errorf("filled in %+v", got)
		}
	}
	check(jsonbody.Lenient)
	want["TTL"], want["data.colour"] = "is not a known field; did you mean ttl?", "is not a known field"
	check(jsonbody.Strict)
}

func TestOneBadField(t *testing.T) {
	for text, want := range map[string]string{
		`{"rate": 99999999999999999999}`: "rate: is out of range",
		`{"rate": 1.5}`:                  "rate: must be a whole number, with no",
		`{"allowed_origins": "a"}`:       "allowed_origins: must be a list, not text",
		`{"ttl": 1e30}`:                  "ttl: is too long",
		`{"ttl": {}}`:                    "ttl: must be a number of seconds",
		`{"at": "0001-01-01T00:00:00Z"}`: "at: is the zero time",
		`{"a\nb": 1}`:                    `a\nb: is not a known field`,
	} {
		if err := jsonbody.Strict([]byte(text), new(body)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: %v; want %q", text, err, want)
		}
	}
}

func TestFindingsAreBounded(t *testing.T) {
	err := jsonbody.Strict([]byte(`{"allowed_origins": [`+strings.Repeat("1,", 30000)+`1]}`), new(body))
	if fields, _ := errors.AsType[jsonbody.Fields](err); len(fields) != 500 {
		t.Errorf("got %d findings", len(fields))
	}
}

func TestMalformed(t *testing.T) {
	for text, want := range map[string]string{
		"{\n  \"name\": hunter2}":            "syntax error at line 2, column 11",
		`{"name": "hunter2`:                  "ends too early",
		` {} hunter2`:                        "more follows the object at line 1, column 5",
		`["hunter2"]`:                        "it is a list",
		"{\n\u00a0 \"name\": \"hunter2\"}":   "line 2 has a no-break space",
		"{\"name\": \"hunter2\"}\u200b":      "line 1 has an invisible character",
		"{“name”: “hunter2”}":                "line 1 has a curly quote",
		"```json\n{\"name\": \"hunter2\"}":   "line 1 has a Markdown fence",
		"{}\n```":                            "line 2 has a Markdown fence",
		"```json\n```":                       "nothing inside its Markdown fence",
		`{"name": "hunter2",}`:               "remove the comma",
		"{\"a\": [1,\n]}":                    "remove the comma",
		"{\n// hunter2\n}":                   "no comments",
		`{'name': 'hunter2'}`:                "double quotes",
		`null`:                               "it is null",
		"{\"name\": \"hunter2\xe4\"}":        "not UTF-8",
		`{"cfg":` + strings.Repeat("[", 2e4): "syntax error",
	} {
		err := jsonbody.Lenient([]byte(text), new(body))
		if !errors.Is(err, jsonbody.ErrMalformed) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.30q: %v; want %q", text, err, want)
		}
	}
}

func TestRead(t *testing.T) {
	full := strings.Repeat(" ", jsonbody.MaxSize)
	for name, c := range map[string]struct {
		body io.Reader
		size int
		err  error
	}{
		"at the limit": {strings.NewReader(full), jsonbody.MaxSize, nil},
		"declared":     {strings.NewReader(full + " "), 0, jsonbody.ErrTooLarge},
		"chunked":      {io.MultiReader(strings.NewReader(full + " ")), 0, jsonbody.ErrTooLarge},
		"broken off":   {iotest.ErrReader(io.ErrUnexpectedEOF), 0, jsonbody.ErrMalformed},
	} {
		if got, err := jsonbody.Read(httptest.NewRequest(http.MethodPost, "/", c.body)); len(got) != c.size || !errors.Is(err, c.err) {
			t.Errorf("%s: got %d bytes, %v", name, len(got), err)
		}
	}
}

func TestAStringIsNotBlamedForAnErrorElsewhere(t *testing.T) {
	err := jsonbody.Strict([]byte("{\"name\": \"a\u00a0“b”\" \"now\": true}"), new(body))
	if err == nil || !strings.HasSuffix(err.Error(), "line 1, column 18") {
		t.Errorf("got %v", err)
	}
}

func TestAnOffsetNeedsNoColon(t *testing.T) {
	var got body
	if err := jsonbody.Strict([]byte(`{"at": "2030-01-31T10:00:00+0100"}`), &got); err != nil || time.Time(got.At).Hour() != 9 {
		t.Errorf("got %v, %v", time.Time(got.At), err)
	}
}

func TestWholeNumbers(t *testing.T) {
	for number, want := range map[string]string{
		"1200": "1200", "1200.0": "1200", "1200.000": "1200", "1.2e3": "1200", "1.2E+3": "1200", "12000e-1": "1200",
		"0.012e5": "1200", "-7.0": "-7", "0.0": "0", "9007199254740991.0": "9007199254740991",
		// These are refused.
		"1200.5": "", "0.1": "", "1.25e1": "", "1200.00000000000000000001": "", "0.99999999999999999999": "",
		"1e-400": "", "1e400": "", "9007199254740993.0": "",
	} {
		var got body
		err := jsonbody.Strict([]byte(`{"rate": `+number+`, "store_id": `+number+`}`), &got)
		typed, errTyped := jsonbody.ParseWhole(number)
		if want == "" {
			if fields, _ := errors.AsType[jsonbody.Fields](err); len(fields) != 2 || errTyped == nil {
				t.Errorf("%s gives %v in a body, and %v when typed", number, err, errTyped)
			}
		} else if err != nil || string(got.Store) != want || strconv.Itoa(*got.Rate) != want || strconv.FormatInt(typed, 10) != want {
			t.Errorf("%s gives %+v, %v, and %d when typed; want %s", number, got, err, typed, want)
		}
	}
	if n, err := jsonbody.ParseWhole("1.000"); err == nil {
		t.Errorf("1.000, which may be a thousand, gives %d", n)
	}
}
