//go:build unix

package upgrade

import (
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A shop shows at least so many values: in all, and of keys and credentials.
const inEverything, inKeysAndCredentials = 3000, 80

// storedShop starts an issuer whose store holds a shop, with all its usage.
func storedShop(t *testing.T, v harness.Version, flags []string) (*harness.Node, *shop) {
	t.Helper()
	issuer := v.Issuer(t, flags...)
	s := openShop(t, issuer)
	issuer.RestartAs(v) // stopping reports the last counts
	return issuer, s
}

// wantWorking fails the test unless an issuer that took over a shop judges its
// tokens and credentials as before, and can sign with its keys.
func (s *shop) wantWorking(t *testing.T, issuer *harness.Node) {
	t.Helper()
	s.wantVerdicts(t, issuer)
	s.wantSecrets(t, issuer)
	issuer.WantCheck("ok", issuer.Mint(`{"store_id": 7}`).Token)
}

// command runs a command of v as root.
func command(t *testing.T, v harness.Version, issuer *harness.Node, args ...string) {
	t.Helper()
	run(t, t.TempDir(), v.Binary, append(args, "--server", issuer.URL, "--secret", harness.RootSecret)...)
}

func TestStore(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		eachStore(t, func(t *testing.T, newStore func() []string) {
			wantUpgrade(t, released, today, newStore(), (*harness.Node).RestartAs)
		})
		// A replica's files would write back what it failed to read from Redis.
		t.Run("redis alone", func(t *testing.T) {
			t.Parallel()
			wantUpgrade(t, released, today, onRedis(testenv.StartRedis(t)), func(n *harness.Node, v harness.Version) {
				n.Stop()
				check(t, os.RemoveAll(n.Dir))
				n.RestartAs(v)
			})
		})
	})
}

// wantUpgrade hands a shop from the release to today's issuer, and back.
func wantUpgrade(t *testing.T, released, today harness.Version, flags []string, restartAs func(*harness.Node, harness.Version)) {
	issuer, s := storedShop(t, released, flags)
	before := everything(t, issuer)
	restartAs(issuer, today)
	wantKept(t, before, everything(t, issuer), inEverything)
	s.wantWorking(t, issuer)
	// The index of domains that are taken shows in no list.
	issuer.Root(http.MethodPost, "/api/custom/tokens", rmzRequest).Want(http.StatusConflict)

	// An operator who has used nothing new can go back.
	good, revoked := issuer.Mint(`{}`), issuer.Mint(`{}`)
	issuer.Revoke(revoked.ID)
	s.add("minted after the upgrade", "ok", good.Token)
	s.add("revoked after the upgrade", "revoked", revoked.Token)
	restartAs(issuer, released)
	s.wantWorking(t, issuer)
}

func TestBackup(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		source, s := storedShop(t, released, onEmbedded())
		before, file := everything(t, source), filepath.Join(t.TempDir(), "shop.backup")
		command(t, released, source, "backup", file)
		// The new issuer's own key is the newest, so it goes on signing, and the
		// backup's signing key is kept for tokens that the backup may lack.
		maps.DeleteFunc(before, func(name, value string) bool {
			retires := value == `"signing"` || value == `"next"`
			return strings.HasPrefix(name, "/v1/keys ") && (retires || strings.HasSuffix(name, "/last_token_expires_at"))
		})

		eachStore(t, func(t *testing.T, newStore func() []string) {
			issuer := today.Issuer(t, newStore()...)
			command(t, today, issuer, "restore", file)
			wantKept(t, before, everything(t, issuer), inEverything)
			s.wantWorking(t, issuer)
		})
	})
}

func TestReplicaFilesRefillRedis(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		redis := testenv.StartRedis(t)
		replica := released.Issuer(t, onRedis(redis)...)
		s := openShop(t, replica)
		gone := released.Edge(t, replica.URL, "--name", "gone")
		awaitFleet(t, replica, 2)
		gone.Kill()
		before := keysAndCredentials(t, replica)
		replica.Stop()
		redis.Do("flushall")
		replica.RestartAs(today)

		// A replica with no files knows only what was written back.
		fresh := today.Issuer(t, onRedis(redis)...)
		wantKept(t, before, keysAndCredentials(t, fresh), inKeysAndCredentials)
		s.wantWorking(t, fresh)
		if _, listed := verifierIDs(fresh)["gone"]; !listed {
			t.Error("an edge that may still be serving is no longer listed")
		}
	})
}

// verifierIDs gives the id of each verifier that an issuer lists, by its name.
func verifierIDs(issuer *harness.Node) map[string]string {
	ids := map[string]string{}
	for _, v := range harness.Decode[api.Verifiers](issuer.Root(http.MethodGet, "/v1/verifiers", "").Want(http.StatusOK)).Verifiers {
		ids[v.Name] = v.ID
	}
	return ids
}

func TestEdgeStateFile(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		issuer := released.Issuer(t, onEmbedded()...)
		edge := released.Edge(t, issuer.URL, append(gateFlags(), "--name", "edge")...)
		s := openShop(t, issuer)
		awaitFleet(t, issuer, 2)
		id := verifierIDs(issuer)["edge"]

		// With the issuer away, the file is all that today's edge has.
		issuer.Stop()
		edge.Kill()
		edge.RestartAs(today)
		s.wantVerdicts(t, edge)

		issuer.Start()
		awaitFleet(t, issuer, 2)
		if now := verifierIDs(issuer)["edge"]; now != id || id == "" {
			t.Errorf("the edge's id was %q, and is %q", id, now)
		}
	})
}

// An edge that stops leaves the counts that it could not report in its file.
func TestUnreportedCounts(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		issuer := released.Issuer(t)
		edge, token := released.Edge(t, issuer.URL), issuer.Mint(`{}`)
		awaitFleet(t, issuer, 2)
		issuer.Stop()
		edge.WantCheck("ok", token.Token)
		edge.Stop()

		issuer.Start()
		edge.RestartAs(today)
		testenv.Eventually(t, "the released edge's count is reported", func() bool { return issuer.Usage(token.ID).Count == 1 })
	})
}

func TestSavedState(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, today harness.Version) {
		issuer, file := released.Issuer(t, onEmbedded()...), filepath.Join(t.TempDir(), "shop.state")
		s, good := openShop(t, issuer), issuer.Mint(`{}`)
		command(t, released, issuer, "state", "save", file)
		issuer.Stop()
		s.wantLibraryVerdicts(t, verifier.Options{StateFile: file})
		run(t, t.TempDir(), today.Binary, "token", "verify", good.Token, "--state", file, "--max-age", "1h")
	})
}
