package console

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/issuer"
)

// A token gets a warning this long before its expiry: soon, or sooner if it is in use.
const soon, soonInUse = 7 * day, 14 * day

// expiring reports whether a token will stop soon, and has no replacement.
func expiring(t *issuer.Token, now time.Time) bool {
	return t.ExpiringInUse(now) || t.Live() && t.EndsAt.IsZero() && time.Unix(t.Expires, 0).Before(now.Add(soon))
}

// findExpiring returns a page of the tokens that get the warning, newest first.
func (v *visit) findExpiring(q issuer.Query) (found []issuer.Token, next string, err error) {
	now, limit := v.iss.Now(), q.Limit
	q.ExpiresBefore, q.Limit = now.Add(soonInUse+time.Second), 500
	// A cursor is the id at which a search stopped. Only down to the higher are both complete.
	var reached uint64
	for _, q.Status = range []issuer.Status{issuer.Active, issuer.Suspended} {
		tokens, cursor, err := v.iss.Tokens(v.ctx(), v.caller, q)
		if err != nil {
			return nil, "", err
		}
		id, _ := strconv.ParseUint(cursor, 10, 64) // zero for none
		found, reached = append(found, tokens...), max(reached, id)
	}
	found = slices.DeleteFunc(found, func(t issuer.Token) bool { return t.ID < reached || !expiring(&t, now) })
	slices.SortFunc(found, func(a, b issuer.Token) int { return cmp.Compare(b.ID, a.ID) })
	if len(found) > limit {
		found, reached = found[:limit], found[limit-1].ID
	}
	if reached != 0 {
		next = strconv.FormatUint(reached, 10)
	}
	return found, next, nil
}

// countExpiring counts them in words, if there are any.
func (v *visit) countExpiring() (string, error) {
	tokens, next, err := v.findExpiring(issuer.Query{Paging: issuer.Paging{Limit: 100}})
	switch count := plural(int64(len(tokens)), "token"); {
	case len(tokens) == 0:
		return "", err
	case next != "":
		return "At least " + count, nil
	default:
		return count, nil
	}
}
