//go:build unix

package upgrade

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/verifier"
)

// These tests need no history. They hold the formats that have no stored sample
// in a package of their own: the feed, usage reports, and each kind of token.

var record = flag.Bool("record", false, "store a sample of each release that has none")

// A recording is a shop's tokens, and the feed's snapshot at that time.
type recording struct {
	Time time.Time `json:"time"`
	Feed []string  `json:"feed"`
	Shop *shop     `json:"shop"`
}

func TestSamples(t *testing.T) {
	t.Parallel()
	if *record {
		t.Run("record", func(t *testing.T) { harness.EachRelease(t, recordSample) })
	}
	files, err := filepath.Glob("testdata/samples/*.json")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no samples: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			text, err := os.ReadFile(file)
			check(t, err)
			var r recording
			check(t, json.Unmarshal(text, &r))
			if r.Shop == nil || len(r.Shop.Tokens) == 0 {
				t.Fatal("the sample has no tokens")
			}
			r.Shop.wantLibraryVerdicts(t, verifier.Options{Server: replay(t, r.Feed), Secret: harness.RootSecret, Now: func() time.Time { return r.Time }})
		})
	}
}

// replay returns the URL of a server that answers with a stored reply. It has no
// news for a poll that is willing to wait.
func replay(t *testing.T, reply []string) string {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /v1/feed", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("wait_ms") != "0" {
			<-r.Context().Done()
			return
		}
		_, _ = io.WriteString(w, strings.Join(reply, "\n")+"\n")
	})
	mux.HandleFunc("DELETE /v1/feed", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })
	mux.HandleFunc("POST /v1/usage", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "{}") })
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

// recordSample writes a release's sample, and never replaces one.
func recordSample(t *testing.T, released harness.Version) {
	file := "testdata/samples/" + released.Name + ".json"
	if _, err := os.Stat(file); err == nil {
		return
	}
	issuer := released.Issuer(t, append(onEmbedded(), "--issuer", "https://auth.example.com")...)
	r := recording{Shop: openShop(t, issuer), Time: time.Now().UTC()}
	reply := issuer.Root(http.MethodGet, "/v1/feed?wait_ms=0", "").Want(http.StatusOK)
	r.Feed = strings.Split(strings.TrimSpace(reply.Body), "\n")
	text, err := json.Marshal(r, jsontext.WithIndent("  "))
	check(t, err)
	check(t, os.WriteFile(file, append(text, '\n'), 0o644))
}

// The requests are spelt out as a verifier of version 1 sends them.
func TestFeedVersion1Requests(t *testing.T) {
	t.Parallel()
	issuer := harness.Today(t).Issuer(t)
	const poll = "/v1/feed?version=1&id=ID&run=RUN&name=old&wait_ms=0&max_staleness=3600"
	if reply := issuer.Root(http.MethodGet, poll, "").Want(http.StatusOK).Body; !strings.HasPrefix(reply, `{"version":1}`+"\n") {
		t.Errorf("the reply is not of version 1:\n%s", reply)
	}
	if ids := verifierIDs(issuer); ids["old"] != "ID" {
		t.Errorf("after a poll, the verifiers are %v", ids)
	}

	id, now := issuer.Mint(`{"rate_limit_per_minute": 600}`).ID, time.Now().Unix()
	report := fmt.Sprintf(`{"stream":"S","seq":1,"counts":[{"id":%q,"day":%d,"accepted":7,"refused":1,"last_used":%d,"hits":[{"t":%[3]d,"n":7}],"since":%d}]}`,
		id, now/(24*60*60), now, now-60)
	totals := issuer.Root(http.MethodPost, "/v1/usage", report).Want(http.StatusOK).Body
	if want := fmt.Sprintf(`{"totals":[{"id":%q,"hits":[{"t":%d,"n":7}]}]}`, id, now); strings.TrimSpace(totals) != want {
		t.Errorf("a report is answered with %s, want %s", totals, want)
	}
	if u := issuer.Usage(id); u.Count != 7 || u.Refused != 1 || u.LastUsedAt == nil || u.LastUsedAt.Unix() != now {
		t.Errorf("after a report, the usage is %+v", u)
	}

	issuer.Root(http.MethodDelete, poll, "").Want(http.StatusNoContent)
	if ids := verifierIDs(issuer); ids["old"] != "" {
		t.Errorf("after signing off, the verifiers are %v", ids)
	}
}
