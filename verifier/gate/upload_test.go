package gate

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestUploadStaysEndedOnceTheAnswerHasBegun(t *testing.T) {
	late := make(chan error, 1)
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := newClient(r.Context(), w, r)
		defer c.release()
		u := &upload{ReadCloser: r.Body, client: c}
		// These are the transport's two reads, with the answer's start between them.
		_, _ = io.ReadFull(u, make([]byte, r.ContentLength))
		_ = c.FlushError()
		_, err := u.Read(make([]byte, 1))
		late <- err
	}))
	defer s.Close()
	resp, err := s.Client().Post(s.URL, "text/plain", strings.NewReader("topic"))
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if err := <-late; !errors.Is(err, io.EOF) {
		t.Errorf("a read after the end gave %v", err)
	}
}
