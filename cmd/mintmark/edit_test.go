package main

import (
	"errors"
	"fmt"
	"net/http"
	"testing"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// A rival changes a token just before each of the first few changes that pass through it.
type rival struct {
	issuer *harness.Node
	body   string
	turns  int
}

func (r *rival) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Method == http.MethodPatch && r.turns > 0 {
		r.turns--
		r.issuer.Root(http.MethodPatch, req.URL.Path, r.body).Want(http.StatusOK)
	}
	return http.DefaultTransport.RoundTrip(req)
}

func TestAnEditThatIsOvertaken(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	for _, each := range []struct {
		name, theirs string
		turns        int
		want         string
		fails        bool
	}{
		{"it starts again", `["::1", "::2", "::3"]`, editAttempts - 1, "[::2 ::3]", false},
		{"it gives up", `["::1", "::2", "::3"]`, editAttempts, "[::1 ::2 ::3]", true},
		{"its entry has become the last", `["::1"]`, 1, "[::1]", true},
	} {
		c, err := client.New(client.Options{
			Server: n.URL, Secret: harness.RootSecret,
			HTTPClient: &http.Client{Transport: &rival{n, `{"allowed_ips": ` + each.theirs + `}`, each.turns}},
		})
		if err != nil {
			t.Fatal(err)
		}
		id, e := n.Mint(`{"allowed_ips": ["::1", "::2"]}`).ID, edit{ips: addressEdit()}
		e.ips.remove = []string{"::1"}
		if _, err := e.run(t.Context(), c, id); (err != nil) != each.fails || errors.Is(err, client.ErrOutdated) != (each.turns == editAttempts) {
			t.Errorf("%s: got %v", each.name, err)
		}
		if r, err := c.Get(t.Context(), id); err != nil || fmt.Sprint(r.IPs) != each.want {
			t.Errorf("%s: the list is %v, %v", each.name, r.IPs, err)
		}
	}
}
