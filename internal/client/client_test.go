package client_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
)

// These tests script what a real issuer does only when it is huge or failing.
func against(t *testing.T, patience time.Duration, h http.HandlerFunc) *client.Client {
	s := httptest.NewServer(h)
	t.Cleanup(s.Close)
	return client.New(s.URL, "secret", s.Client().Transport, patience)
}

func TestListGoesOnPastEmptyPages(t *testing.T) {
	pages := map[string]string{
		"limit=2&q=x":          `{"tokens": [], "next_cursor": "9"}`,
		"cursor=9&limit=2&q=x": `{"tokens": [{"id": "8"}], "next_cursor": "5"}`,
		"cursor=5&limit=1&q=x": `{"tokens": [{"id": "4"}], "next_cursor": "4"}`,
	}
	c := against(t, time.Minute, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, pages[r.URL.RawQuery]) })
	all, err := c.Tokens(t.Context(), url.Values{"q": {"x"}}, client.Range{Limit: 2})
	if err != nil || len(all.Tokens) != 2 || *all.NextCursor != "4" {
		t.Fatalf("got %+v, %v", all, err)
	}
}

func TestSilenceEndsARequest(t *testing.T) {
	for _, halfway := range []bool{false, true} {
		c := against(t, 50*time.Millisecond, func(w http.ResponseWriter, r *http.Request) {
			if halfway {
				w.(http.Flusher).Flush()
			}
			<-r.Context().Done()
		})
		if _, err := c.Keys(t.Context()); !errors.Is(err, client.ErrSilent) {
			t.Errorf("halfway %v: got %v", halfway, err)
		}
	}
}

func TestOnlyAnIssuersAnswerIsASuccess(t *testing.T) {
	for want, h := range map[string]http.HandlerFunc{
		"redirects to":      func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/elsewhere", http.StatusFound) },
		"answered 404":      http.NotFound,
		"did not answer as": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
	} {
		if _, err := against(t, time.Minute, h).RevokeID(t.Context(), "1"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRestoreNeedsItsReceipt(t *testing.T) {
	for _, lines := range []string{`{"done": {}}`, `{"done": {}}` + "\n" + `{"error": {"message": "the store failed"}}`} {
		c := against(t, time.Minute, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, lines) })
		if _, err := c.Restore(t.Context(), strings.NewReader("x"), func(api.RestoreStep) {}); !errors.Is(err, client.ErrUnfinished) {
			t.Errorf("%s gave %v", lines, err)
		}
	}
}

func TestBackupIsVerified(t *testing.T) {
	c := against(t, time.Minute, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "not a backup at all") })
	if _, err := c.Backup(t.Context(), io.Discard, func(api.Counts) {}); !errors.Is(err, backupfile.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}
