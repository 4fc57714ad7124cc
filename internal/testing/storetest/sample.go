package storetest

import (
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// sampleChange uses every part of a change but its conditions.
func sampleChange() store.Change {
	at := time.Unix(epoch, 0).UTC()
	r := record(1, "shöp")
	r.Name, r.API, r.Unique, r.Prefix, r.Domain = "<b>\"\x00", "rmz", "shop.example", "pk_", "shop.example"
	r.Origins, r.IPs, r.RateLimit = []string{"https://shop.example"}, []string{"192.0.2.0/24"}, 600
	r.Config, r.NotBefore, r.RotatedFrom = []byte(`{"list":[],"n":12345678901234567890}`), epoch, base
	return store.Change{
		Floor: store.Latest{Serial: ahead + 10, Expiry: epoch, Keys: map[string]int64{"key": epoch}},
		Entries: []revocation.Entry{
			{Kind: revocation.KindToken, ID: base, From: epoch * 1000, Lapse: epoch},
			{Kind: revocation.KindKey, Name: "leaked"},
			{Kind: revocation.KindCredential, Name: "deleted"},
			{Kind: revocation.KindHorizon, ID: 5, Lapse: 5},
		},
		Cutoff: &revocation.Entry{Kind: revocation.KindCutoff, Store: "shöp", Subject: "web"},
		Ring: &store.Ring{Revision: "r1", Issuers: []string{"https://auth.example"}, Configured: "ES256", Keys: []store.Key{
			{ID: "key", Alg: "ES256", Serial: base, Private: []byte{0, 255}, Sealed: true, Created: at, SignsFrom: at, Started: true},
		}},
		Credentials: []store.Credential{
			{ID: "c", Serial: base, ClientID: "client", SecretHash: "00", Name: "ci", Store: "shöp", Permissions: []string{"VERIFY"}, Created: at},
		},
		Records: []store.Record{r},
		Usage:   map[uint64]store.Usage{r.ID: {Accepted: 3, Refused: 2, LastUsed: epoch, Days: []store.Day{{Day: 19_675, Accepted: 3, Refused: 2}}}},
		Audit:   new(audit(2, "shöp")),
		History: []store.AuditEvent{audit(1, "")},
	}
}

// WriteSample puts one of everything into an empty store. Stored fixtures hold
// it, so it must not change within a format.
func WriteSample(t testing.TB, s store.Store) {
	t.Helper()
	f := wrap(t, s)
	// Strays are what a store assumes of a fixture whose writer did not know of it.
	first := f.commit(store.Change{Announce: true, Floor: store.Latest{Serial: ahead}.WithStrays(epoch)})
	f.commit(sampleChange())
	f.ok(s.Ack(f.ctx, store.Verifier{ID: "v", Name: "edge", Run: "r", Replica: true, Cursor: first, MaxStaleness: 60}))
	f.count("stream", 7)
}

// CheckSample finds all that [WriteSample] wrote, and then sweeps it away.
func CheckSample(t testing.TB, s store.Store) {
	t.Helper()
	f, c := wrap(t, s), sampleChange()
	r := c.Records[0]
	c.Cutoff.ID, c.Cutoff.Lapse, c.Floor.Serial = ahead+11, epoch+revocation.Linger, ahead+12
	c.Entries = append(c.Entries, *c.Cutoff)
	// A store may have set Lost when the sample was written, or on being opened.
	c.Floor = c.Floor.WithStrays(epoch)
	if c.Floor.Lost = f.settle(); c.Floor.Lost > c.Floor.Serial {
		c.Floor.Serial++
	}
	f.same("latest", f.raise(store.Latest{}), c.Floor)
	f.same("head", f.head().Position, ahead+12)
	f.same("set", f.set(), byKey(c.Entries...))
	f.same("ring", must(s.Ring(f.ctx))(f), c.Ring)
	f.same("credentials", must(s.Credentials(f.ctx))(f), c.Credentials)
	unindexed := must(s.Gaps(f.ctx))(f).Unindexed != 0
	for _, index := range r.Indexes() {
		if !unindexed || !strings.HasPrefix(string(index), store.FilterMark) {
			f.same("records", must(s.Records(f.ctx, index, 0, 9))(f), c.Records)
		}
	}
	f.same("audit", must(s.Audit(f.ctx, "", 0, 9))(f), []store.AuditEvent{*c.Audit, c.History[0]})
	f.same("the store's audit", must(s.Audit(f.ctx, store.Index(r.Store), 0, 9))(f), []store.AuditEvent{*c.Audit})
	p := f.verifiers()["v"]
	f.same("verifier", p, store.Verifier{ID: "v", Name: "edge", Run: "r", Replica: true, Cursor: p.Cursor, Heard: p.Heard, MaxStaleness: 60})
	f.same("events", f.after(p.Cursor), []store.Event{{Entries: c.Entries, Credentials: c.Credentials, RingChanged: true}})
	f.count("stream", 7, usage.Count{ID: r.ID, Accepted: 1})
	f.same("usage", must(s.Usage(f.ctx, r.ID))(f)[0], c.Usage[r.ID])

	f.ok(s.Sweep(f.ctx, time.Unix(epoch, 0).Add(2*store.AuditAge)))
	f.same("what a sweep leaves", []int{len(f.set()), len(f.ids(store.IndexOf("", ""), 0, 9)), len(must(s.Audit(f.ctx, "", 0, 9))(f))}, []int{3, 0, 0})
}

// BenchmarkMint measures Reserve and Commit from 64 clients, for 100 shops, on
// an empty store that it first gives so many records and audit events.
func BenchmarkMint(b *testing.B, s store.Store, stored uint64) {
	f := wrap(b, s)
	mint := func(c *store.Change, id uint64) {
		shop := "shop-" + strconv.FormatUint(id*2654435761>>8%100, 10)
		r, e := record(id-base, shop), audit(id-base, shop)
		e.Time = time.UnixMicro(int64(id))
		c.Records, c.History = append(c.Records, r), append(c.History, e)
	}
	for id := uint64(base); id < base+stored; {
		var c store.Change
		for ; len(c.Records) < 1000; id++ {
			mint(&c, id)
		}
		f.commit(c)
	}
	b.Run("stored="+strconv.FormatUint(stored, 10), func(b *testing.B) {
		floor := store.Latest{Expiry: epoch, Keys: map[string]int64{"key": epoch}}
		var started atomic.Int64
		var wg sync.WaitGroup
		for range 64 {
			wg.Go(func() {
				for n := started.Add(1); n <= int64(b.N); n = started.Add(1) {
					id, err := s.Reserve(f.ctx, floor, store.Reservation{Token: &revocation.Token{Expires: epoch + n/1000, Store: "shop-" + strconv.FormatInt(n%100, 10), Subject: "web"}})
					if err == nil {
						c := store.Change{Floor: floor}
						mint(&c, id)
						c.Audit, c.History = &c.History[0], nil
						_, err = s.Commit(f.ctx, c)
					}
					if err != nil {
						b.Error(err)
						return
					}
				}
			})
		}
		wg.Wait()
		b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "mints/s")
	})
}
