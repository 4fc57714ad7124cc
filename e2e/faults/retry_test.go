//go:build unix

package faults

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mintmark-auth/mintmark/e2e/internal/soak"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func twoReplicas(t *testing.T, flags []string) []*harness.Node {
	t.Helper()
	flags = append(flags, "--issuer", "https://auth.example.com")
	return []*harness.Node{harness.IssuerProcess(t, flags...), harness.IssuerProcess(t, flags...)}
}

// atOnce sends one POST so many times, to the replicas in turn, and returns the answers.
func atOnce(t *testing.T, replicas []*harness.Node, times int, path, body string, headers ...string) []*harness.Response {
	t.Helper()
	var wg sync.WaitGroup
	answers, errs := make([]*harness.Response, times), make([]error, times)
	for n := range times {
		wg.Go(func() { answers[n], errs[n] = replicas[n%len(replicas)].Try(http.MethodPost, path, body, headers...) })
	}
	wg.Wait()
	for _, err := range errs {
		must(t, err)
	}
	return answers
}

func newKey() []string {
	return []string{"Authorization", "Bearer " + harness.RootSecret, "Idempotency-Key", rand.Text()}
}

func records(n *harness.Node, storeID string) []api.Token {
	return harness.Decode[api.Tokens](n.Root(http.MethodGet, "/v1/tokens?store_id="+storeID, "").Want(http.StatusOK)).Tokens
}

func TestMintsPerMinuteIsExactAcrossReplicas(t *testing.T) {
	t.Parallel()
	replicas := twoReplicas(t, harness.OnHealthyRedis(t))
	parent := replicas[0].Mint(`{"store_id": "parent"}`)
	for _, road := range []struct{ path, body string }{{"/v1/tokens", `{}`}, {"/v1/tokens/" + parent.ID + "/derive", `{"subject": "ann"}`}} {
		c := replicas[0].Credential(`{"permissions": ["TRANSACT"], "ceiling": {"mints_per_minute": 25}}`)
		want := func(granted int) {
			t.Helper()
			statuses := map[int]int{}
			for _, r := range atOnce(t, replicas, 60, road.path, road.body, "Authorization", "Bearer "+c.ClientSecret) {
				statuses[r.Status]++
			}
			if statuses[http.StatusCreated] != granted || statuses[http.StatusTooManyRequests] != 60-granted {
				t.Fatalf("%s answered %v, want %d granted", road.path, statuses, granted)
			}
		}
		want(25)
		// Neither a change nor a new secret starts the count afresh, and refusals were not counted.
		replicas[1].ChangeCredential(c.ID, `{"ceiling": {"mints_per_minute": 30}}`)
		c = replicas[1].RotateCredential(c.ID, `{}`)
		awaitConfirmed(t, replicas[1], 2)
		want(5)
	}
	if got := len(records(replicas[1], "1")); got != 30 {
		t.Errorf("there are %d records, want 30", got)
	}
}

func TestOneKeyAtOnceMakesOneToken(t *testing.T) {
	t.Parallel()
	replicas := twoReplicas(t, harness.OnHealthyRedis(t))
	race := func(path, body string) (token api.Token) {
		t.Helper()
		firsts := 0
		for n, r := range atOnce(t, replicas, 6, path, body, newKey()...) {
			got := harness.Decode[api.Token](r.Want(http.StatusCreated))
			if n > 0 && (got.ID != token.ID || got.Token != token.Token) {
				t.Fatalf("%s gave %s and %s, or two texts", path, token.ID, got.ID)
			}
			if token = got; r.Header.Get("Idempotent-Replayed") == "" {
				firsts++
			}
		}
		if firsts != 1 {
			t.Errorf("%d answers of %s were not marked as repeats", firsts, path)
		}
		return token
	}
	for round := range 10 * soak.Rounds(t) {
		storeID := fmt.Sprint("shop-", round)
		next := race("/v1/tokens/"+race("/v1/tokens", `{"store_id": "`+storeID+`"}`).ID+"/rotate", `{"grace": 0}`)
		if all := records(replicas[round%2], storeID); len(all) != 2 || all[0].ID != next.ID || all[1].Status != "revoked" {
			t.Fatalf("the records are %+v", all)
		}
		replicas[round%2].WantCheck("ok", next.Token)
	}
}

// The first replica's client gets no answer, and that replica is killed once the token is stored.
func TestRetryAfterALostAnswer(t *testing.T) {
	t.Parallel()
	replicas := twoReplicas(t, harness.OnHealthyRedis(t))
	lossy, other := replicas[0], replicas[1]
	proxy := startProxy(t, lossy.Addr)
	_, err := proxy.Toxics.AddToxicJson(strings.NewReader(`{"stream": "downstream", "type": "limit_data", "attributes": {"bytes": 1}}`))
	must(t, err)
	lossy.URL = "http://" + proxy.Listen

	old, mintKey, rotateKey := other.Mint(`{"store_id": "rotated"}`), newKey(), newKey()
	mint := func(n *harness.Node) (*harness.Response, error) {
		return n.Try(http.MethodPost, "/v1/tokens", `{"store_id": "minted"}`, mintKey...)
	}
	rotate := func(n *harness.Node) (*harness.Response, error) {
		return n.Try(http.MethodPost, "/v1/tokens/"+old.ID+"/rotate", `{"grace": "1h"}`, rotateKey...)
	}
	for _, send := range []func(*harness.Node) (*harness.Response, error){mint, rotate} {
		if r, err := send(lossy); err == nil {
			t.Fatalf("the answer got through: %s", r.Body)
		}
	}
	lossy.Stop()
	ends := other.Token(old.ID).EndsAt
	other.Root(http.MethodPost, "/v1/keys/rotate", `{"immediate": true}`).Want(http.StatusCreated)

	for storeID, send := range map[string]func(*harness.Node) (*harness.Response, error){"minted": mint, "rotated": rotate} {
		before := records(other, storeID)
		r, err := send(other)
		must(t, err)
		got := harness.Decode[api.Token](r.Want(http.StatusCreated))
		if got.ID != before[0].ID || len(records(other, storeID)) != len(before) || r.Header.Get("Idempotent-Replayed") != "true" {
			t.Errorf("with the records %+v, the retry got %s", before, r.Body)
		}
		other.WantCheck("ok", got.Token)
	}
	if now := other.Token(old.ID).EndsAt; ends.IsZero() || !now.Equal(ends) {
		t.Errorf("the grace period ended at %v, and now at %v", ends, now)
	}
}

// A cutter relays to Redis. It lets a command that holds a text take effect, and
// then breaks the connection in place of the reply, while it has cuts left.
type cutter struct {
	text string
	left atomic.Int64
}

func (c *cutter) start(t *testing.T, redis string) (addr string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go c.relay(client, redis)
		}
	}()
	return listener.Addr().String()
}

func (c *cutter) relay(client net.Conn, redis string) {
	defer client.Close()
	server, err := net.Dial("tcp", redis)
	if err != nil {
		return
	}
	var doomed atomic.Bool
	pump := func(to, from net.Conn, pass func([]byte) bool) {
		defer to.Close()
		for buf := make([]byte, 64<<10); ; {
			n, err := from.Read(buf)
			if err != nil || !pass(buf[:n]) {
				return
			}
			_, _ = to.Write(buf[:n]) // the other direction notices a failure
		}
	}
	go pump(server, client, func(command []byte) bool {
		if bytes.Contains(command, []byte(c.text)) && c.left.Add(-1) >= 0 {
			doomed.Store(true)
		}
		return true
	})
	pump(client, server, func([]byte) bool { return !doomed.Load() })
}

// Here it is Redis's reply that is lost, so the replica itself cannot tell what happened.
func TestRetryAfterRedisLostItsReply(t *testing.T) {
	t.Parallel()
	// Only the write that stores a token has its audit event's action.
	redis, cut := testenv.StartRedis(t), &cutter{text: "token."}
	lossy := harness.IssuerProcess(t, harness.OnRedis("redis://"+cut.start(t, redis.Addr()))...)
	other := harness.IssuerProcess(t, append(harness.OnRedis(redis.URL()), "--redis-timeout", "10s")...)
	// The replica gets over one lost reply by itself, and gives up with a 503 if all are lost.
	for n, cuts := range []int64{1, 1000} {
		storeID := fmt.Sprint("shop-", n)
		path, body := "/v1/tokens", `{"store_id": "`+storeID+`"}`
		for made := 1; made <= 2; made++ {
			key := newKey()
			cut.left.Store(cuts)
			first := lossy.Do(http.MethodPost, path, body, key...)
			if cut.left.Swap(0) == cuts {
				t.Fatal("no reply was lost")
			}
			again := other.Do(http.MethodPost, path, body, key...).Want(http.StatusCreated)
			got := harness.Decode[api.Token](again)
			if again.Header.Get("Idempotent-Replayed") != "true" {
				t.Errorf("the first try at %s had stored nothing", path)
			}
			if first.Status != http.StatusServiceUnavailable && harness.Decode[api.Token](first.Want(http.StatusCreated)).Token != got.Token {
				t.Errorf("%s gave %s, and then %s", path, first.Body, got.ID)
			}
			if all := records(other, storeID); len(all) != made {
				t.Fatalf("after %s the records are %+v", path, all)
			}
			other.WantCheck("ok", got.Token)
			path, body = "/v1/tokens/"+got.ID+"/rotate", `{}`
		}
	}
}
