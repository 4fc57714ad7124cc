//go:build unix

package faults

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// spell is how long a toxic lasts: longer than Redis's timeout, and than the
// time between usage reports.
const spell = 1500 * time.Millisecond

func startProxy(t *testing.T, upstream string) *toxiproxy.Proxy {
	t.Helper()
	server := toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop())
	p := toxiproxy.NewProxy(server, upstream, "127.0.0.1:0", upstream)
	must(t, p.Start())
	t.Cleanup(p.Stop)
	return p
}

func TestRepliesFromRedisFail(t *testing.T) {
	f := newFleet(t)
	proxy := startProxy(t, testenv.StartRedis(t).Addr())
	f.start(harness.OnRedis("redis://" + proxy.Listen))
	f.run(func() { f.spoilReplies(proxy) })
	if f.unavailable.Load() == 0 {
		t.Error("no request felt the fault")
	}
}

func TestRepliesToEdgesFail(t *testing.T) {
	f := newFleet(t)
	flags := harness.OnRedis(testenv.StartRedis(t).URL())
	var proxies []*toxiproxy.Proxy
	for n := range 2 {
		replica := startReplica(t, fmt.Sprint("replica-", n+1), flags)
		proxy := startProxy(t, replica.Addr)
		f.replicas, proxies = append(f.replicas, replica), append(proxies, proxy)
		f.edges = append(f.edges, startEdge(t, fmt.Sprint("edge-", n+1), "http://"+proxy.Listen))
	}
	f.run(func() { f.spoilReplies(proxies...) })
	for _, edge := range f.edges {
		if !strings.Contains(edge.Log(), "cannot report usage") {
			t.Errorf("%s never had to repeat a report", edge.name)
		}
	}
}

// spoilReplies drops, delays and cuts replies in turn, while requests still get
// through. Meanwhile it uses a token, whose count must come out exact.
func (f *fleet) spoilReplies(proxies ...*toxiproxy.Proxy) {
	f.t.Helper()
	metered := insist[api.Token](f, http.MethodPost, "/v1/tokens", "{}")
	var accepted int64
	for _, toxic := range []string{
		`"type": "timeout", "attributes": {"timeout": 0}`,
		fmt.Sprintf(`"type": "latency", "attributes": {"latency": %d, "jitter": 600}`, 600+f.rng.IntN(600)),
		fmt.Sprintf(`"type": "limit_data", "attributes": {"bytes": %d}`, 100+f.rng.IntN(600)),
	} {
		for _, p := range proxies {
			_, err := p.Toxics.AddToxicJson(strings.NewReader(`{"name": "fault", "stream": "downstream", ` + toxic + "}"))
			must(f.t, err)
		}
		for end := time.Now().Add(spell); time.Now().Before(end); time.Sleep(10 * time.Millisecond) {
			f.use(pick(f.rng, f.members()), metered)
			accepted++
		}
		var wg sync.WaitGroup
		for _, p := range proxies {
			wg.Go(func() { p.Toxics.ResetToxics(f.t.Context()) })
		}
		wg.Wait()
		f.settle()
	}

	// Reports are sent in order, so once these uses are counted, all others are.
	last := insist[api.Token](f, http.MethodPost, "/v1/tokens", "{}")
	for _, m := range f.members() {
		f.use(m, last)
	}
	f.await("every member has reported", func() bool { return f.count(last) >= int64(len(f.members())) })
	if counted := f.count(metered); counted != accepted {
		f.t.Fatalf("%d uses were counted as %d", accepted, counted)
	}
}

func (f *fleet) use(m member, t api.Token) {
	f.t.Helper()
	if verdict := f.check(m, t.Token); verdict != "ok" {
		f.t.Fatalf("%s refused a good token as %q", m.name, verdict)
	}
}

func (f *fleet) count(t api.Token) int64 {
	f.t.Helper()
	return insist[api.Usage](f, http.MethodGet, "/v1/tokens/"+t.ID+"/usage", "").Count
}
