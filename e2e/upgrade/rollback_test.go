//go:build unix

package upgrade

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// These tests are of going back to a release: it works until the first change, and
// then each kind of stored data is refused by itself.

func saysTooNew(text string) bool {
	return regexp.MustCompile(`format (version |\\?")?2\b`).MatchString(text)
}

func awaitFormat(t *testing.T, redis *testenv.Redis) {
	t.Helper()
	testenv.Eventually(t, "Redis has the format of changes", func() bool {
		return redis.Client().HGet(t.Context(), "{mintmark}:meta", "format").Val() == "2"
	})
}

// wantRefusal starts a release on a node's data, which it must refuse.
func wantRefusal(t *testing.T, n *harness.Node, released harness.Version, data string) {
	t.Helper()
	n.Stop()
	before := len(n.Log())
	err := n.TryRestartAs(released)
	if said := n.Log()[before:]; err == nil || !saysTooNew(said) || !strings.Contains(said, data) {
		t.Fatalf("on %s the release ended with %v, and said: %s", data, err, said)
	}
}

// verifyOffline has a version judge a token by a saved state.
func verifyOffline(v harness.Version, file, token string) (said string, ok bool) {
	out, err := testenv.Command(v.Binary, "token", "verify", token, "--state", file, "--max-age", "1h").CombinedOutput()
	return string(out), err == nil
}

func TestRollbackUntilTheFirstChange(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		eachStore(t, func(t *testing.T, newStore func() []string) {
			issuer, state := today.Issuer(t, newStore()...), filepath.Join(t.TempDir(), "shop.state")
			edge := today.Edge(t, issuer.URL)
			token, revoked := issuer.Mint(`{"allowed_origins": ["`+origin+`"]}`), issuer.Mint(`{}`)
			awaitReceipt(t, issuer, revoked, 2)

			issuer.Change(token.ID, rename)
			path, viewer := "/v1/tokens/"+token.ID, issuer.Credential(`{"permissions": ["VIEW"]}`).ClientSecret
			issuer.Root(http.MethodPatch, path, `{"suspended": true, "scopes": ["a"]}`).Want(http.StatusUnprocessableEntity)
			issuer.Root(http.MethodPatch, "/v1/tokens/"+revoked.ID, suspend).Want(http.StatusConflict)
			issuer.Do(http.MethodPatch, path, suspend, "Authorization", "Bearer "+harness.RootSecret, "If-Match", `"old"`).Want(http.StatusPreconditionFailed)
			issuer.As(viewer, http.MethodPatch, path, suspend).Want(http.StatusForbidden)
			issuer.As(viewer, http.MethodPost, "/v1/stores/1/suspend", "").Want(http.StatusForbidden)
			for _, n := range []*harness.Node{issuer, edge} {
				n.WantCheck("origin_not_allowed", token.Token, "Origin", "https://example.org")
			}
			testenv.Eventually(t, "the refusals are stored", func() bool { return issuer.Usage(token.ID).Refused == 2 })
			issuer.Restore(issuer.Backup())
			backup, good := issuer.Backup(), issuer.Mint(`{}`)
			command(t, today, issuer, "state", "save", state)
			awaitFleet(t, issuer, 2)

			// With the issuer away, the edge has only its file, and leaves a refusal there unreported.
			issuer.Stop()
			edge.WantCheck("origin_not_allowed", token.Token, "Origin", "https://example.org")
			edge.RestartAs(released)
			issuer.RestartAs(released)
			restored := released.Issuer(t, newStore()...)
			restored.Restore(backup)
			for _, n := range []*harness.Node{issuer, restored} {
				if name, refused := n.Token(token.ID).Name, n.Usage(token.ID).Refused; name != "Renamed" || refused < 2 {
					t.Errorf("the release shows the name %q and %d refusals", name, refused)
				}
			}
			testenv.Eventually(t, "the released edge reports what today's left", func() bool { return issuer.Usage(token.ID).Refused == 3 })
			wantCrossing(t, issuer, issuer, issuer, edge)
			for _, n := range []*harness.Node{issuer, edge, restored} {
				n.WantCheck("ok", token.Token, "Origin", origin)
				n.WantCheck("revoked", revoked.Token)
			}
			if said, ok := verifyOffline(released, state, good.Token); !ok {
				t.Errorf("by the saved state, the release says %s", said)
			}
		})
	})
}

func TestNoRollbackAfterAChange(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		for name, change := range map[string]func(n *harness.Node, id string){
			"token": func(n *harness.Node, id string) { n.Change(id, suspend) },
			"store": func(n *harness.Node, _ string) { n.SuspendStore("1") },
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				issuer, state := today.Issuer(t, onEmbedded()...), filepath.Join(t.TempDir(), "shop.state")
				edge, token := today.Edge(t, issuer.URL), issuer.Mint(`{}`)
				awaitFleet(t, issuer, 2)
				change(issuer, token.ID)
				awaitFleet(t, issuer, 2)
				backup := issuer.Backup()
				command(t, today, issuer, "state", "save", state)
				edge.Kill()
				issuer.Kill()

				wantRefusal(t, issuer, released, "mintmark.db")
				wantRefusal(t, edge, released, "state file")
				if said, ok := verifyOffline(released, state, token.Token); ok || !saysTooNew(said) {
					t.Errorf("by the saved state, the release says %s", said)
				}
				other := released.Issuer(t, onEmbedded()...)
				if r := other.Root(http.MethodPost, "/v1/restore", string(backup)); r.Status == http.StatusOK || !saysTooNew(r.Body) {
					t.Errorf("of the backup, the release says %d %s", r.Status, r.Body)
				}
				other.RestartAs(today)
				other.Restore(backup)
				other.Kill()
				wantRefusal(t, other, released, "mintmark.db")

				// The attempts have harmed nothing.
				for _, n := range []*harness.Node{edge, issuer, other} {
					n.RestartAs(today)
					n.WantCheck("suspended", token.Token)
				}
			})
		}
	})
}

func TestNoRollbackOnRedisAfterAChange(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		redis := testenv.StartRedis(t, "--enable-debug-command", "yes")
		old := released.Issuer(t, onRedis(redis)...)
		token := old.Mint(`{}`)
		old.Stop()
		redis.Do("save")
		// The second replica only hears of the change.
		issuer, replica := today.Issuer(t, onRedis(redis)...), today.Issuer(t, onRedis(redis)...)
		issuer.Change(token.ID, suspend)
		awaitFleet(t, issuer, 2)
		issuer.Stop()

		wantRefusal(t, old, released, "Redis")
		for _, loss := range [][]any{{"debug", "reload", "nosave"}, {"flushall"}, {"del", "{mintmark}:meta"}} {
			redis.Do(loss...)
			awaitFormat(t, redis)
			wantRefusal(t, old, released, "Redis")
		}

		// With Redis empty, either of a replica's files is enough.
		replica.Kill()
		redis.Do("flushall")
		registries, err := filepath.Glob(filepath.Join(replica.Dir, "*.registry"))
		if err != nil || len(registries) != 1 {
			t.Fatalf("the replica's registries are %q: %v", registries, err)
		}
		registry, state, aside := registries[0], strings.TrimSuffix(registries[0], ".registry"), filepath.Join(t.TempDir(), "aside")
		for kept, gone := range map[string]string{registry: state, state: registry} {
			check(t, os.Rename(gone, aside))
			wantRefusal(t, replica, released, filepath.Base(kept))
			check(t, os.Rename(aside, gone))
		}
		replica.RestartAs(today)
		awaitFormat(t, redis)
		replica.WantCheck("suspended", token.Token)
	})
}
