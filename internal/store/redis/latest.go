package redis

import (
	"cmp"
	"context"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

type reservation struct {
	store.Reservation
	floor store.Latest
}

// Reserve implements [store.Writer].
func (s *Store) Reserve(ctx context.Context, floor store.Latest, r store.Reservation) (uint64, error) {
	if err := cmp.Or(codec.CheckLatest(floor), codec.CheckReservation(r)); err != nil {
		return 0, err
	}
	out, err := share(ctx, s, s.reserves, reservation{r, floor}, 1)
	return out.value, cmp.Or(err, out.err)
}

func (s *Store) reserveAll(all []reservation) ([]outcome[uint64], error) {
	outs, growing := make([]outcome[uint64], len(all)), false
	for _, r := range all {
		growing = growing || r.Grows()
	}
	return outs, s.asRoomAllows(s.scripts.reserve, growing, func(script script, full bool) error {
		var floor store.Latest
		var granted []int
		var serials uint64
		expiries := map[string]int64{}
		for i, r := range all {
			if full && r.Grows() {
				outs[i].err = errFull
				continue
			}
			floor, granted, serials = floor.Join(r.floor), append(granted, i), serials+r.Serials()
			for _, key := range r.ExpiryKeys() {
				expiries[key] = max(expiries[key], r.Token.Expires)
			}
		}
		if len(granted) == 0 {
			return nil
		}
		var a args
		a.addLatest(floor)
		a.add(len(expiries))
		for key, expiry := range expiries {
			a.add(key, expiry)
		}
		next, err := s.run(context.Background(), script, append(a, serials)).Uint64()
		for _, i := range granted {
			outs[i].value = next
			next += all[i].Serials()
		}
		return err
	})
}

// What raise.lua returns, in order.
const (
	atMissed = iota // the names of keys that were found lost
	atRebuilding
	atCrowded
	atMicros
	atSerial
	atExpiry
	atStray
	atLost
	atMaxTTL
	atPassed
	atSubjectExpiry
	atBackupVersion
	atFormat
	atKeys // each key's id, then its expiry
)

// Raise implements [store.Current]. As replicas call it twice a second, it also
// watches over Redis's keys and memory.
func (s *Store) Raise(ctx context.Context, floor store.Latest) (latest store.Latest, now time.Time, err error) {
	if err := codec.CheckLatest(floor); err != nil {
		return latest, now, err
	}
	var a args
	a.addLatest(floor)
	values, err := s.run(ctx, s.scripts.raise, a).StringSlice()
	if err != nil {
		return latest, now, err
	}
	s.logLosses(values[atMissed])
	s.crowded.Store(values[atCrowded] == "1")
	if values[atRebuilding] == "1" {
		s.startMending()
	}

	number := func(i int) int64 {
		n, failure := strconv.ParseInt(values[i], 10, 64)
		err = cmp.Or(err, failure)
		return n
	}
	latest = store.Latest{
		Serial: uint64(max(number(atSerial), 0)), Expiry: number(atExpiry), Stray: number(atStray),
		Lost: uint64(max(number(atLost), 0)), MaxTTL: number(atMaxTTL), Passed: number(atPassed),
		SubjectExpiry: number(atSubjectExpiry), BackupVersion: number(atBackupVersion),
	}
	if n := number(atFormat); n >= store.ChangeFormat {
		latest.Format = n
	}
	if len(values) > atKeys {
		latest.Keys = map[string]int64{}
	}
	for i := atKeys; i+1 < len(values); i += 2 {
		latest.Keys[values[i]] = number(i + 1)
	}
	now = time.UnixMicro(number(atMicros))
	return latest, now, err
}
