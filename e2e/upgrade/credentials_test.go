//go:build unix

package upgrade

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// These tests are of ceilings, changed credentials and retries, beside a release and before going back to it.

const minter = `{"permissions": ["VIEW", "TRANSACT"]}`

// credentialEdits lists the requests that a release could not honour, for a credential's id.
func credentialEdits() map[string]func(n *harness.Node, id string) *harness.Response {
	edit := func(method, path, body string) func(*harness.Node, string) *harness.Response {
		return func(n *harness.Node, id string) *harness.Response {
			return n.Root(method, strings.Replace(path, "{id}", id, 1), body)
		}
	}
	return map[string]func(*harness.Node, string) *harness.Response{
		"ceiling":  edit(http.MethodPost, "/v1/credentials", `{"permissions": ["TRANSACT"], "ceiling": {"scopes": []}}`),
		"change":   edit(http.MethodPatch, "/v1/credentials/{id}", `{"permissions": ["VIEW"]}`),
		"rotation": edit(http.MethodPost, "/v1/credentials/{id}/rotate", `{"grace": 0}`),
	}
}

// keyed sends a request for a token, whose path is also its Idempotency-Key.
func keyed(n *harness.Node, secret, path string) api.Token {
	r := n.Do(http.MethodPost, path, `{}`, "Authorization", "Bearer "+secret, "Idempotency-Key", path)
	return harness.Decode[api.Token](r.Want(http.StatusCreated))
}

func TestReleasedReplicaBarsCredentialEdits(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		flags := onRedis(testenv.StartRedis(t))
		old, issuer := released.Issuer(t, append(flags, "--name", "veteran")...), today.Issuer(t, flags...)
		c := issuer.Credential(minter)
		awaitFleet(t, issuer, 2)
		before := everything(t, issuer)
		for name, edit := range credentialEdits() {
			if said := edit(issuer, c.ID).Want(http.StatusConflict).Body; !strings.Contains(said, "veteran") {
				t.Errorf("the refusal of a %s does not name the replica: %s", name, said)
			}
		}
		wantKept(t, before, everything(t, issuer), 30)
		wantKept(t, everything(t, issuer), before, 30)

		// The rest works, and each version takes the other's admin tokens.
		token := keyed(issuer, old.AdminToken(c.ClientSecret), "/v1/tokens")
		old.As(issuer.AdminToken(c.ClientSecret), http.MethodGet, "/v1/tokens/"+token.ID, "").Want(http.StatusOK)
		old.WantCheck("ok", token.Token)
		wantCrossing(t, old, issuer, old, issuer)

		old.RestartAs(today)
		if again := keyed(old, c.ClientSecret, "/v1/tokens"); again.Token != token.Token {
			t.Errorf("the retry of %s gave %s", token.ID, again.ID)
		}
		awaitPending(t, "a change after the upgrade", func() api.Receipt { return *issuer.ChangeCredential(c.ID, `{"permissions": ["VIEW"]}`).Receipt }, 2)
		old.As(c.ClientSecret, http.MethodPost, "/v1/tokens", `{}`).Want(http.StatusForbidden)
	})
}

func TestRollbackAfterPlainCredentialsAndRetries(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		eachStore(t, func(t *testing.T, newStore func() []string) {
			issuer := today.Issuer(t, newStore()...)
			c := issuer.Credential(minter)
			issuer.Credential(`{"permissions": ["VIEW"], "ceiling": {}}`)
			issuer.Root(http.MethodPatch, "/v1/credentials/"+c.ID, `{"name": "Half", "ceiling": {"max_ttl": 0}}`).Want(http.StatusUnprocessableEntity)
			token := keyed(issuer, c.ClientSecret, "/v1/tokens")
			rotation := "/v1/tokens/" + token.ID + "/rotate"
			next := keyed(issuer, c.ClientSecret, rotation)
			wantRepeats := func() {
				t.Helper()
				if keyed(issuer, c.ClientSecret, "/v1/tokens").Token != token.Token || keyed(issuer, c.ClientSecret, rotation).Token != next.Token {
					t.Error("a retry gave another token")
				}
			}
			wantRepeats()
			if harness.Decode[api.Credential](issuer.Root(http.MethodGet, "/v1/credentials/"+c.ID, "")).LastUsedAt == nil {
				t.Error("the credential shows no use")
			}

			restored := released.Issuer(t, newStore()...)
			restored.Restore(issuer.Backup())
			issuer.RestartAs(released)
			for _, n := range []*harness.Node{issuer, restored} {
				n.As(c.ClientSecret, http.MethodGet, "/v1/tokens/"+next.ID, "").Want(http.StatusOK)
				n.WantCheck("ok", next.Token)
				wantCrossing(t, n, n, n)
				n.Backup()
			}
			issuer.RestartAs(today)
			wantRepeats()
		})
	})
}

func TestNoRollbackAfterACredentialEdit(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		other := released.Issuer(t, onEmbedded()...)
		for name, edit := range credentialEdits() {
			redis := testenv.StartRedis(t)
			for data, flags := range map[string][]string{"mintmark.db": onEmbedded(), "Redis": onRedis(redis)} {
				issuer := today.Issuer(t, flags...)
				if r := edit(issuer, issuer.Credential(minter).ID); r.Status >= http.StatusMultipleChoices {
					t.Fatalf("a %s got %s", name, r.Body)
				}
				if r := other.Root(http.MethodPost, "/v1/restore", string(issuer.Backup())); r.Status == http.StatusOK || !saysTooNew(r.Body) {
					t.Errorf("of the backup after a %s, the release says %d %s", name, r.Status, r.Body)
				}
				if data == "Redis" { // with a new folder, Redis alone must refuse it
					redis.Do("flushall")
					awaitFormat(t, redis)
					issuer.Args = append(issuer.Args, "--data-dir", t.TempDir())
				}
				issuer.Kill()
				wantRefusal(t, issuer, released, data)
			}
		}
	})
}

func TestReleasedEdgeIsPendingForCredentialEdits(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		issuer := today.Issuer(t, onEmbedded()...)
		edge := released.Edge(t, issuer.URL, "--name", "old", "--gate-audiences", "admin")
		awaitFleet(t, issuer, 2)
		narrowed, rotated := issuer.Credential(minter), issuer.Credential(minter)
		wide, ended := issuer.AdminToken(narrowed.ClientSecret), issuer.AdminToken(rotated.ClientSecret)
		change := func(body string) func() api.Receipt {
			return func() api.Receipt { return *issuer.ChangeCredential(narrowed.ID, body).Receipt }
		}
		awaitPending(t, "a name and a ceiling, which no edge needs", change(`{"name": "a", "ceiling": {"scopes": []}}`), 2)
		awaitPending(t, "a lost permission", change(`{"permissions": ["VIEW"]}`), 1, "old")
		awaitPending(t, "a new secret", func() api.Receipt {
			rotated = issuer.RotateCredential(rotated.ID, `{"grace": 0}`)
			return *rotated.Receipt
		}, 1, "old")

		// It still follows, and takes the admin tokens of the new secret.
		awaitFleet(t, issuer, 2)
		fresh := issuer.AdminToken(rotated.ClientSecret)
		wantVerdicts := func(ofEnded, scopes string) {
			t.Helper()
			edge.WantCheck("ok", fresh)
			edge.WantCheck(ofEnded, ended)
			if got := edge.As(wide, http.MethodGet, "/v1/check", "").Header.Get("X-Token-Scopes"); got != scopes {
				t.Errorf("the edge gives the scopes %q, want %q", got, scopes)
			}
		}
		wantVerdicts("ok", "VIEW TRANSACT")
		edge.RestartAs(today)
		awaitPending(t, "a change after the upgrade", func() api.Receipt { return issuer.ResumeStore("other") }, 2)
		wantVerdicts("revoked", "VIEW")
	})
}
