//go:build unix

package faults

import (
	"net/http"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// A career changes credentials twice over, so that a backup from before its end allows too much.
type career struct {
	t                *testing.T
	narrowed, capped api.Credential
	// secrets are those of one credential, and tokens their admin tokens. The last two are live.
	secrets, tokens []string
	narrowedToken   string
	backups         [][]byte
}

// newCareer calls midway when half of it is done.
func newCareer(t *testing.T, n *harness.Node, midway func()) *career {
	c := &career{t: t, narrowed: n.Credential(`{"permissions": ["VIEW", "TRANSACT", "MANAGE"]}`)}
	c.narrowedToken = n.AdminToken(c.narrowed.ClientSecret)
	rotated := n.Credential(`{"permissions": ["VIEW"]}`)
	keep := func(with api.Credential) {
		c.secrets, c.tokens = append(c.secrets, with.ClientSecret), append(c.tokens, n.AdminToken(with.ClientSecret))
	}
	keep(rotated)
	c.backups = append(c.backups, n.Backup())

	n.ChangeCredential(c.narrowed.ID, `{"name": "second", "permissions": ["VIEW", "TRANSACT"], "ceiling": {"max_ttl": "1y"}}`)
	keep(n.RotateCredential(rotated.ID, `{"grace": "1h"}`))
	c.backups = append(c.backups, n.Backup())
	midway()

	n.ChangeCredential(c.narrowed.ID, `{"name": "last", "permissions": ["TRANSACT"], "ceiling": {"max_ttl": "1h"}}`)
	c.capped = n.Credential(`{"permissions": ["TRANSACT"], "ceiling": {"scopes": ["a"]}}`)
	keep(n.RotateCredential(rotated.ID, `{"grace": 0}`))
	keep(n.RotateCredential(rotated.ID, `{"grace": "1h"}`))
	c.backups = append(c.backups, n.Backup())
	return c
}

// wantEnd fails unless an issuer allows just what the career's end does.
func (c *career) wantEnd(n *harness.Node) {
	c.t.Helper()
	for _, bearer := range []string{c.narrowed.ClientSecret, c.narrowedToken} {
		n.As(bearer, http.MethodGet, "/v1/tokens", "").Want(http.StatusForbidden)
		n.As(bearer, http.MethodPost, "/v1/credentials", `{"permissions": ["TRANSACT"]}`).Want(http.StatusForbidden)
		n.As(bearer, http.MethodPost, "/v1/tokens", `{"ttl": "2h"}`).Want(http.StatusForbidden)
		n.As(bearer, http.MethodPost, "/v1/tokens", `{"ttl": "1h"}`).Want(http.StatusCreated)
	}
	n.As(c.capped.ClientSecret, http.MethodPost, "/v1/tokens", `{"scope": "b"}`).Want(http.StatusForbidden)
	n.As(c.capped.ClientSecret, http.MethodPost, "/v1/tokens", `{"scope": "a"}`).Want(http.StatusCreated)
	for i, status := range []int{http.StatusUnauthorized, http.StatusUnauthorized, http.StatusOK, http.StatusOK} {
		n.As(c.secrets[i], http.MethodGet, "/v1/tokens", "").Want(status)
		n.As(c.tokens[i], http.MethodGet, "/v1/tokens", "").Want(status)
	}
	all := harness.Decode[api.Credentials](n.Root(http.MethodGet, "/v1/credentials", "").Want(http.StatusOK)).Credentials
	if len(all) != 3 || all[2].Name != "last" || all[1].OldSecretEndsAt.IsZero() {
		c.t.Errorf("the credentials are %+v", all)
	}
}

func TestOldBackupBringsNoPermissionOrSecretBack(t *testing.T) {
	embedded := func(*testing.T) []string { return []string{"--master-key", harness.MasterKey} }
	redis := func(t *testing.T) []string { return harness.OnHealthyRedis(t) }
	for name, stores := range map[string][2]func(*testing.T) []string{"embedded to redis": {embedded, redis}, "redis to embedded": {redis, embedded}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := harness.IssuerProcess(t, stores[0](t)...)
			c := newCareer(t, n, func() {})
			n.Restore(c.backups[1])
			n.Restore(c.backups[0])
			c.wantEnd(n)
			n.Kill()
			c.wantEnd(n.Start())

			for _, order := range [][]int{{2}, {0, 1, 2}, {2, 1, 0}} {
				fresh := harness.IssuerProcess(t, stores[1](t)...)
				for _, i := range order {
					fresh.Restore(c.backups[i])
				}
				c.wantEnd(fresh)
				// A later change beats all that the backups hold.
				fresh.ChangeCredential(c.narrowed.ID, `{"permissions": ["VIEW"]}`)
				fresh.Restore(c.backups[2])
				fresh.As(c.narrowed.ClientSecret, http.MethodGet, "/v1/tokens", "").Want(http.StatusOK)
				fresh.Stop()
			}
		})
	}
}

func TestCredentialsOutliveRedis(t *testing.T) {
	for name, lose := range map[string]func(*testenv.Redis, *harness.Node){
		"flushed":               func(r *testenv.Redis, _ *harness.Node) { r.Do("flushall") },
		"flushed after a crash": func(r *testenv.Redis, n *harness.Node) { n.Kill(); r.Do("flushall"); n.Start() },
		"restarted from a dump": func(r *testenv.Redis, n *harness.Node) { n.Kill(); r.Kill(); r.Start(); n.Start() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := testenv.StartRedis(t, "--appendonly", "no")
			flags := append(harness.OnRedis(r.URL()), "--redis-timeout", "10s")
			n := harness.IssuerProcess(t, flags...)
			c := newCareer(t, n, func() { r.Do("save") })
			lose(r, n)
			awaitConfirmed(t, n, 1)
			c.wantEnd(n)
			n.Stop()

			// A new replica has only what was written back.
			late := harness.IssuerProcess(t, flags...)
			c.wantEnd(late)
			late.Restore(c.backups[1])
			c.wantEnd(late)
		})
	}
}
