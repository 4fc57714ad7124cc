package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
)

// answering scripts what a real issuer does only when it is failing.
func answering(t *testing.T, body string) *client.Client {
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, body) }))
	t.Cleanup(s.Close)
	c, err := client.New(client.Options{Server: s.URL, Secret: "secret"})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestRestoreNeedsItsReceipt(t *testing.T) {
	for _, lines := range []string{`{"done": {}}`, `{"done": {}}` + "\n" + `{"error": {"message": "the store failed"}}`} {
		if _, err := upload(t.Context(), answering(t, lines), strings.NewReader("x"), func(api.RestoreStep) {}); !errors.Is(err, errUnfinished) {
			t.Errorf("%s gave %v", lines, err)
		}
	}
}

func TestBackupIsVerified(t *testing.T) {
	if _, err := download(t.Context(), answering(t, "not a backup at all"), io.Discard, func(api.Counts) {}); !errors.Is(err, backupfile.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}
