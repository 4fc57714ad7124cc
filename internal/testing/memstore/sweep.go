package memstore

import (
	"context"
	"maps"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
)

// Sweep implements [store.Store], in one step. No simulation reaches
// [store.AuditLength], so that is not enforced.
func (s *Store) Sweep(ctx context.Context, now time.Time) error {
	return s.do(ctx, func() error {
		second, clock := now.Unix(), s.now().Unix()
		for key, e := range s.set {
			if e.Lapses() && e.Lapse <= second {
				delete(s.set, key)
				s.merge(revocation.Entry{Kind: revocation.KindHorizon, ID: e.ID, Lapse: e.Lapse})
			}
		}
		for id, r := range s.records {
			if r.Purge() <= second {
				delete(s.records, id)
				delete(s.usage, id)
			}
		}
		s.latest = s.latest.Prune(now)
		s.log = s.log[max(len(s.log)-store.LogLength, 0):]
		maps.DeleteFunc(s.expiries, func(_ string, expiry int64) bool { return expiry+revocation.Linger <= second })
		for id, v := range s.verifiers {
			if v.Forgotten(now) {
				delete(s.verifiers, id)
				delete(s.seen, id)
			}
		}
		maps.DeleteFunc(s.audit, func(_ uint64, e store.AuditEvent) bool { return e.Time.Unix() <= now.Add(-store.AuditAge).Unix() })
		maps.DeleteFunc(s.streams, func(_ string, at stream) bool { return at.second <= now.Add(-store.StreamAge).Unix() })
		maps.DeleteFunc(s.hits, func(h hit, _ int64) bool { return h.second < clock-usage.Memory })
		return nil
	})
}
