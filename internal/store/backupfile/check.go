package backupfile

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/codec"
)

// checkStorable asks what a store will ask, so that a restore is not refused
// halfway.
func checkStorable(batch store.Change, latest store.Latest) error {
	batch.Floor = latest
	_, err := codec.Prepare(batch)
	return err
}

// check refuses what a store would take, but no issuer can have written.
func (l *line) check() error {
	switch {
	case l.Ring != nil && !wholeRing(l.Ring):
		return errors.New("the ring is empty, or has a repeated key or an empty name")
	case l.Credential != nil && !wholeCredential(l.Credential):
		return errors.New("a credential lacks its client id, permissions or secret's hash")
	case l.Record != nil && !wholeRecord(l.Record):
		return errors.New("a token's record lacks its store, key or times")
	case l.Usage != nil && !wholeUsage(l.Usage):
		return errors.New("a token's usage is out of range or out of order")
	case l.Event != nil && (l.Event.Action == "" || l.Event.Time.IsZero()):
		return errors.New("an audit event lacks its action or time")
	}
	return nil
}

func wholeRing(r *store.Ring) bool {
	ids := map[string]bool{}
	for _, k := range r.Keys {
		ids[k.ID] = true
	}
	return len(ids) > 0 && len(ids) == len(r.Keys) && !ids[""] && !slices.Contains(r.Issuers, "")
}

func wholeCredential(c *store.Credential) bool {
	sum, err := hex.DecodeString(c.SecretHash)
	return err == nil && len(sum) == sha256.Size && c.ClientID != "" && len(c.Permissions) > 0
}

func wholeRecord(r *store.Record) bool {
	return r.Store != "" && r.KeyID != "" && r.Expires > 0 && inRange(r.Created, r.NotBefore, r.Expires, r.RateLimit, r.CallerLimit)
}

func wholeUsage(u *store.Usage) bool {
	for n, d := range u.Days {
		if !inRange(d.Day, d.Accepted, d.Refused) || n > 0 && d.Day <= u.Days[n-1].Day {
			return false
		}
	}
	return inRange(u.Accepted, u.Refused, u.LastUsed, u.Derived, u.DerivedDay) && len(u.Days) <= store.UsageDays
}

func inRange(numbers ...int64) bool {
	return slices.Min(numbers) >= 0 && slices.Max(numbers) <= codec.MaxNumber
}
