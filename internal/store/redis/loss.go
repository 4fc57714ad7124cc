package redis

import (
	"context"
	"errors"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/store/batch"
)

// logLosses says what follows from the loss of each key that loss.lua names.
func (s *Store) logLosses(names string) {
	const cause = "it was deleted or evicted; maxmemory-policy must be noeviction"
	for name := range strings.FieldsSeq(names) {
		log := s.settings.Log.With("key", name, "cause", cause)
		switch name {
		case "records", "usage", "audit", "streams":
			log.Error("Redis lost a key that no replica can write back; tokens and revocations still hold")
		case "meta", "set", "credentials", "key-marks":
			log.Warn("Redis may have lost a key; the replicas will write back what is missing")
		case "expiries":
			log.Warn("Redis lost a key; new cutoffs will be kept until every token minted so far has expired")
		default:
			log.Warn("Redis lost a key; rebuilding it")
		}
	}
}

// startMending rebuilds the keys that derive from others, unless that is under
// way. After a failure the next Raise starts it again.
func (s *Store) startMending() {
	if !s.mending.TryLock() {
		return
	}
	go func() {
		defer s.mending.Unlock()
		if err := s.inSteps(context.Background(), s.scripts.mend, args{sweepStep}); err != nil && !errors.Is(err, batch.ErrClosed) {
			s.settings.Log.Warn("could not rebuild a key that Redis lost; trying again later", "error", err)
		}
	}()
}
