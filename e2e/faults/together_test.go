//go:build unix

package faults

import (
	"encoding/binary"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// The simulation deals faults together to a store in memory. The tests here show that
// a real Redis behaves the same.

const day = 24 * time.Hour

func redisKey(name string) string { return "{mintmark}:" + name }

func revokeStore(n *harness.Node, storeID string) api.Receipt {
	r := n.Root(http.MethodPost, "/v1/revocations", fmt.Sprintf(`{"store_id": %q}`, storeID))
	return harness.Decode[api.Receipt](r.Want(http.StatusOK))
}

// wantLapse holds how long a store's cutoff is kept between two bounds.
func wantLapse(t *testing.T, r *testenv.Redis, storeID string, least, most time.Duration) {
	t.Helper()
	packed, err := r.Client().HGet(t.Context(), redisKey("set"), "c"+storeID).Bytes()
	must(t, err)
	if left := time.Until(time.Unix(int64(binary.BigEndian.Uint64(packed[16:])), 0)); left < least || left > most {
		t.Errorf("the cutoff of %s lapses in %s, want %s to %s", storeID, left, least, most)
	}
}

func TestSerialsAheadWithAFlushAndAFrozenReplica(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	a, b := harness.IssuerProcess(t, harness.OnRedis(r.URL())...), harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
	r.Do("hset", redisKey("meta"), "serial", time.Now().Add(time.Hour).UnixMicro())
	var before []api.Token
	for range 25 {
		before = append(before, a.Mint(`{"store_id": "shop"}`))
	}
	a.Freeze()
	r.Do("flushall")
	if receipt := revokeStore(b, "shop"); len(receipt.Pending) != 1 {
		t.Errorf("the receipt names %v, want the frozen replica", receipt.Pending)
	}
	after := b.Mint(`{"store_id": "shop"}`)
	a.Thaw()

	testenv.Eventually(t, "the frozen replica hears of it", func() bool { return a.Check(before[0].Token) == "revoked" })
	for _, n := range []*harness.Node{a, b} {
		n.WantCheck("ok", after.Token)
		for _, token := range before {
			if n.WantCheck("revoked", token.Token); token.ID >= after.ID {
				t.Errorf("the id %s came after %s", after.ID, token.ID)
			}
		}
	}
}

func TestMintThatReplicaAndRedisBothForget(t *testing.T) {
	for name, dump := range map[string]bool{"restarted empty": false, "restarted from a dump": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := testenv.StartRedis(t, "--appendonly", "no")
			n := harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
			if dump {
				r.Do("save")
			}
			token := n.Mint(`{"store_id": "shop", "ttl": "300d"}`)
			n.Kill()
			r.Kill()
			r.Start()
			revokeStore(n.Start(), "shop")
			n.WantCheck("revoked", token.Token)
			wantLapse(t, r, "shop", 300*day, 3660*day)
		})
	}
}

func TestCutoffIsKeptAsLongAsItsOwnTokens(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	n := harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
	n.Mint(`{"store_id": "long", "ttl": "3000d"}`)
	n.Mint(`{"store_id": "short", "ttl": "1d"}`)
	tooLong := fmt.Sprintf(`{"store_id": "short", "ttl": "3000d", "cfg": {"a": %q}}`, strings.Repeat("x", 8000))
	n.Root(http.MethodPost, "/v1/tokens", tooLong).Want(http.StatusUnprocessableEntity)
	n.Kill()
	n.Start()
	revokeStore(n, "long")
	revokeStore(n, "short")
	wantLapse(t, r, "long", 3000*day, 3001*day)
	wantLapse(t, r, "short", day, 2*day)
}

func TestMintThatRedisForgetsWithoutARestart(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t, "--appendonly", "no", "--enable-debug-command", "yes")
	a, b := harness.IssuerProcess(t, harness.OnRedis(r.URL())...), harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
	other := a.Mint(`{"store_id": "other", "ttl": "1h"}`)
	r.Do("save")
	a.Mint(`{"store_id": "shop", "ttl": "300d"}`)
	r.Do("debug", "reload", "nosave")
	b.Revoke(other.ID)
	revokeStore(b, "shop")
	wantLapse(t, r, "shop", 300*day, 3660*day)
}

func TestCleanRestartOfEverythingKeepsCutoffsShort(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	a, b := harness.IssuerProcess(t, harness.OnRedis(r.URL())...), harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
	a.Revoke(b.Mint(`{"store_id": "shop", "ttl": "1d"}`).ID) // now each knows of the other
	a.Stop()
	revokeStore(b, "before")
	b.Stop()
	r.Stop()
	r.Start()
	revokeStore(a.Start(), "after")
	wantLapse(t, r, "before", 0, 2*day)
	wantLapse(t, r, "after", 0, 2*day)
}

func TestFullRedis(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	n := harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
	good, revoked, held, closed := n.Mint(`{}`), n.Mint(`{}`), n.Mint(`{}`), n.Mint(`{"store_id": "closed"}`)
	r.Do("config", "set", "maxmemory", 1)

	if body := n.Root(http.MethodPost, "/v1/tokens", `{}`).Want(http.StatusServiceUnavailable).Body; !strings.Contains(body, "maxmemory") {
		t.Errorf("the refusal does not name the cause: %s", body)
	}
	late := harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
	edge := harness.EdgeProcess(t, late.URL)
	if receipt := n.Revoke(revoked.ID); receipt.Confirmed != 3 {
		t.Errorf("got the receipt %+v, want three confirmed", receipt)
	}
	edge.WantCheck("revoked", revoked.Token)
	edge.WantCheck("ok", good.Token)
	if token, store := n.Change(held.ID, suspend), n.SuspendStore("closed"); token.Confirmed != 3 || store.Confirmed != 3 {
		t.Errorf("got the receipts %+v and %+v, want three confirmed", token, store)
	}
	edge.WantCheck("suspended", held.Token)
	edge.WantCheck("suspended", closed.Token)
	n.Change(held.ID, resume)
	n.ResumeStore("closed")
	edge.WantCheck("ok", held.Token)
	edge.WantCheck("ok", closed.Token)
	r.Do("config", "set", "maxmemory", 0)
	n.Mint(`{}`)
}

func TestKeyThatRedisLosesIsWrittenBack(t *testing.T) {
	for _, name := range []string{"set", "meta", "credentials", "key-marks", "lapses", "log", "peers", "records", "index", "purges", "audit-index"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := testenv.StartRedis(t)
			n := harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
			good, revoked, credential := n.Mint(`{}`), n.Mint(`{}`), n.Credential(`{"permissions": ["VIEW"]}`)
			n.Revoke(revoked.ID)
			s := newStory(t, n)
			s.begin(n)
			s.end(n)
			r.Do("del", redisKey(name))

			late := harness.IssuerProcess(t, harness.OnRedis(r.URL())...)
			late.WantCheck("revoked", revoked.Token)
			late.WantCheck("ok", good.Token)
			s.wantVerdicts(n, late)
			if name == "records" { // replicas keep none
				return
			}
			testenv.Eventually(t, "the key is back, and the tokens are listed", func() bool {
				list := late.As(credential.ClientSecret, http.MethodGet, "/v1/tokens", "")
				return r.Client().Exists(t.Context(), redisKey(name)).Val() == 1 && strings.Contains(list.Body, good.ID)
			})
			s.wantRecords(late)
		})
	}
}

func TestWaitForAReplicaThatRedisLacks(t *testing.T) {
	t.Parallel()
	r := testenv.StartRedis(t)
	flags := append(harness.OnRedis(r.URL()), "--redis-wait-replicas", "1")
	n := harness.IssuerProcess(t, flags...) // even the first start of all
	refused := func(method, path, body string) {
		t.Helper()
		for range 2 {
			if got := n.Root(method, path, body).Want(http.StatusServiceUnavailable).Body; !strings.Contains(got, "wait_replicas") {
				t.Errorf("the refusal does not name the cause: %s", got)
			}
		}
	}
	refused(http.MethodPost, "/v1/tokens", `{}`)

	replica := r.StartReplica()
	good, doomed := n.Mint(`{}`), n.Mint(`{}`)
	credential := n.Credential(`{"permissions": ["VIEW"]}`)
	replica.Kill()
	n.Kill()
	n.Start().WantCheck("ok", good.Token)
	harness.EdgeProcess(t, n.URL).WantCheck("ok", good.Token)
	refused(http.MethodPatch, "/v1/tokens/"+doomed.ID, suspend)
	refused(http.MethodPost, "/v1/stores/shop/suspend", "")
	refused(http.MethodDelete, "/v1/tokens/"+doomed.ID, "")
	refused(http.MethodPost, "/v1/revocations", `{"store_id": "shop"}`)
	refused(http.MethodDelete, "/v1/credentials/"+credential.ID, "")
	refused(http.MethodPost, "/v1/keys/rotate", `{}`)
}
