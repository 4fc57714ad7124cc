//go:build unix

package upgrade

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A creator is a credential, and the tokens that it has minted, newest first.
type creator struct {
	api.Credential
	tokens []api.Token
}

func newCreator(n *harness.Node) *creator {
	return &creator{Credential: n.Credential(`{"permissions": ["TRANSACT"]}`)}
}

func (c *creator) mintAt(n *harness.Node) {
	r := n.As(c.ClientSecret, http.MethodPost, "/v1/tokens", `{"subject": "of-`+c.ClientID+`"}`)
	c.tokens = slices.Insert(c.tokens, 0, harness.Decode[api.Token](r.Want(http.StatusCreated)))
}

// wantFound requires every filter to find all of c's tokens or their mints, and nothing else.
func (c *creator) wantFound(t *testing.T, n *harness.Node) {
	t.Helper()
	for _, query := range []string{"created_by=" + c.ID, "store_id=1&created_by=" + c.ClientID, "subject=of-" + c.ClientID} {
		r := n.Root(http.MethodGet, "/v1/tokens?"+query, "").Want(http.StatusOK)
		if !slices.EqualFunc(harness.Decode[api.Tokens](r).Tokens, c.tokens, func(got, want api.Token) bool {
			return got.ID == want.ID && got.CreatedBy != nil && *got.CreatedBy == c.ID
		}) {
			t.Errorf("%s gives %s, want %d tokens", query, r.Body, len(c.tokens))
		}
	}
	r := n.Root(http.MethodGet, "/v1/audit?action=token.mint&since=2001-01-01T00:00:00Z&actor="+c.ID, "").Want(http.StatusOK)
	if !slices.EqualFunc(harness.Decode[api.Audit](r).Events, c.tokens, func(got api.Event, want api.Token) bool { return got.Target == want.ID }) {
		t.Errorf("the audit log gives %s, want %d mints", r.Body, len(c.tokens))
	}
}

// awaitIndexing waits until a node has indexed so many times since it was made.
func awaitIndexing(t *testing.T, n *harness.Node, times int) {
	t.Helper()
	testenv.Eventually(t, "the release's data is indexed", func() bool { return strings.Count(n.Log(), "indexed older records") >= times })
}

func TestCreatorsOfReleasedTokens(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		eachStore(t, func(t *testing.T, newStore func() []string) {
			issuer := released.Issuer(t, newStore()...)
			live, deleted := newCreator(issuer), newCreator(issuer)
			deleted.mintAt(issuer)
			live.mintAt(issuer)
			issuer.Root(http.MethodDelete, "/v1/credentials/"+deleted.ID, "").Want(http.StatusOK)

			restored := today.Issuer(t, newStore()...)
			restored.Restore(issuer.Backup())
			live.wantFound(t, restored)
			if got := restored.Token(deleted.tokens[0].ID).CreatedBy; got == nil || *got != deleted.ClientID {
				t.Errorf("of a credential that the backup lacks, the creator is %v, want its client id", got)
			}

			// The second time, the release has had the data in between.
			for round := 1; round <= 2; round++ {
				live.mintAt(issuer)
				issuer.RestartAs(today)
				live.wantFound(t, issuer)
				awaitIndexing(t, issuer, round)
				live.mintAt(issuer)
				live.wantFound(t, issuer)
				deleted.wantFound(t, issuer)
				if round == 1 {
					issuer.RestartAs(released)
				}
			}

			// Our backup goes through the release's hands, and loses no creator.
			restored = released.Issuer(t, newStore()...)
			restored.Restore(issuer.Backup())
			restored.RestartAs(today)
			live.wantFound(t, restored)
			if got := restored.Token(deleted.tokens[0].ID).CreatedBy; got == nil || *got != deleted.ID {
				t.Errorf("of a deleted credential, the creator is %v, want its id", got)
			}
		})
	})
}

func TestCreatorIsRevokedInAMixedFleet(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		flags := onRedis(testenv.StartRedis(t))
		issuer := today.Issuer(t, flags...)
		old := released.Issuer(t, flags...)
		edge := released.Edge(t, old.URL)
		awaitFleet(t, issuer, 3)
		c, kept := newCreator(issuer), old.Mint(`{}`)
		for _, n := range []*harness.Node{old, issuer, old} {
			c.mintAt(n)
			c.wantFound(t, issuer)
		}

		total := 0
		testenv.Eventually(t, "every verifier confirms", func() bool {
			r := post[api.Revoked](issuer, http.StatusOK, "/v1/revocations", `{"created_by": "`+c.ID+`"}`)
			total += *r.Revoked
			return r.Confirmed == 3
		})
		if total != len(c.tokens) {
			t.Errorf("revoked %d tokens, want %d", total, len(c.tokens))
		}
		for _, n := range []*harness.Node{issuer, old, edge} {
			n.WantCheck("ok", kept.Token)
			for _, token := range c.tokens {
				n.WantCheck("revoked", token.Token)
			}
		}
		if strings.Contains(issuer.Log(), "indexed older records") {
			t.Error("the data was indexed while the release could write to it")
		}
		old.Stop()
		awaitIndexing(t, issuer, 1)
		c.wantFound(t, issuer)
	})
}
