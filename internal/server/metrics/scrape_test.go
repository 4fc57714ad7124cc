package metrics_test

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// samples maps a series, as the text format spells it, to its value.
type samples map[string]float64

// An ops is the ops_listen address of a node.
type ops string

func newOps(t *testing.T) ops { return ops(testenv.FreeAddr(t)) }

func (o ops) flag() string { return "--ops-listen=" + string(o) }

func (o ops) text(t *testing.T) string {
	t.Helper()
	res, err := http.Get("http://" + string(o) + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	if err != nil || res.StatusCode != http.StatusOK {
		t.Fatalf("GET /metrics: %s, %v\n%s", res.Status, err, body)
	}
	return string(body)
}

func (o ops) scrape(t *testing.T) samples {
	t.Helper()
	return parse(t, o.text(t))
}

func parse(t *testing.T, text string) samples {
	t.Helper()
	s := samples{}
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		space := strings.LastIndexByte(line, ' ')
		value, err := strconv.ParseFloat(strings.TrimSpace(line[space+1:]), 64)
		if err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		s[line[:space]] = value
	}
	return s
}

func (s samples) want(t *testing.T, want samples) {
	t.Helper()
	for series, value := range want {
		if got, ok := s[series]; !ok {
			t.Errorf("%s is not exported", series)
		} else if got != value {
			t.Errorf("%s = %v, want %v", series, got, value)
		}
	}
}
