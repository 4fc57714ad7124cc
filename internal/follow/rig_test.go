package follow

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

const farLapse = 4_000_000_000

var errDown = errors.New("down")

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func dead(id uint64) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindToken, ID: id, Lapse: farLapse}
}

func deadRange(from, to uint64) (entries []revocation.Entry) {
	for id := from; id < to; id++ {
		entries = append(entries, dead(id))
	}
	return entries
}

func newTrust() *feed.Trust {
	return feed.NewTrust([]*keys.Checker{must(keys.Generate(keys.ES256)).Checker()}, []string{"https://auth.example.com"})
}

// A rig is a source whose faults and clock a test controls, and the settings of
// the followers that follow it. A cursor is a position in its log.
type rig struct {
	t         *testing.T
	opts      Options
	trust     *feed.Trust
	skew      atomic.Int64 // of the follower's clock
	feedSkew  atomic.Int64
	down      atomic.Bool
	signedOff atomic.Int32

	mu    sync.Mutex
	log   []revocation.Entry
	polls []feed.Poll
	times []time.Time
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, trust: newTrust()}
	r.opts = Options{
		Source: r, Name: "edge", Owner: "https://auth.example.com", StateFile: filepath.Join(t.TempDir(), "edge.state"),
		MaxStaleness: time.Hour, MaxBackoff: 2 * time.Second, Log: slog.New(slog.DiscardHandler),
		Now: func() time.Time { return time.Now().Add(time.Duration(r.skew.Load())) },
	}
	return r
}

func (r *rig) revoke(entries ...revocation.Entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log = append(r.log, entries...)
}

// asked returns the polls since the last call, and their times.
func (r *rig) asked() (polls []feed.Poll, times []time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	polls, times, r.polls, r.times = r.polls, r.times, nil, nil
	return polls, times
}

func (r *rig) Poll(ctx context.Context, p feed.Poll, merge func([]revocation.Entry)) (feed.Reply, error) {
	r.mu.Lock()
	r.polls, r.times = append(r.polls, p), append(r.times, time.Now())
	r.mu.Unlock()
	if r.down.Load() {
		return feed.Reply{}, errDown
	}
	select {
	case <-time.After(p.Wait):
	case <-ctx.Done():
		return feed.Reply{}, ctx.Err()
	}
	r.mu.Lock()
	log := r.log
	r.mu.Unlock()
	from, _ := strconv.Atoi(p.Cursor)
	merge(log[from:])
	reply := feed.Reply{Cursor: strconv.Itoa(len(log)), Now: time.Now().Add(time.Duration(r.feedSkew.Load()))}
	if p.Trust != r.trust.Tag() {
		reply.Trust = r.trust
	}
	return reply, nil
}

func (r *rig) SignOff(context.Context, feed.Poll) error {
	r.signedOff.Add(1)
	return nil
}

// start returns a running follower, whether or not the source answered.
func (r *rig) start() *Follower {
	r.t.Helper()
	f, err := New(r.opts)
	check(r.t, err)
	r.t.Cleanup(func() { crash(f) })
	_ = f.Start(r.t.Context())
	return f
}

// crash stops a follower without a last word to its file or its source.
func crash(f *Follower) {
	f.stop()
	f.running.Wait()
	if f.file != nil {
		_ = f.file.unlock()
	}
}

func (r *rig) close(f *Follower, unreported ...usage.Report) {
	r.t.Helper()
	check(r.t, f.Close(r.t.Context(), unreported))
}

func serving(f *Follower) bool { return !f.Stale(f.State(), f.opts.Now()) }

func revoked(f *Follower, id uint64) bool {
	probe := revocation.Token{ID: id, Expires: farLapse, Store: "1"}.Probe()
	return f.Revoked(f.State(), &probe, f.opts.Now())
}

func replyText(trust *feed.Trust, cursor string, entries ...revocation.Entry) string {
	var b bytes.Buffer
	if err := feed.WriteReply(&b, slices.Values(entries), feed.Reply{Cursor: cursor, Now: time.Now(), Trust: trust}); err != nil {
		panic(err)
	}
	return b.String()
}

// overHTTP makes followers ask a server that answers with the text last stored.
func (r *rig) overHTTP() *atomic.Pointer[string] {
	text := new(atomic.Pointer[string])
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(*text.Load()))
	}))
	r.t.Cleanup(server.Close)
	r.opts.Source = must(feed.NewClient(server.URL, "secret", server.Client()))
	return text
}
