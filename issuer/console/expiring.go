package console

import (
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
	q.Status, q.Live, q.ExpiresBefore, q.Limit = "", true, now.Add(soonInUse+time.Second), 500
	found, next, err = v.iss.Tokens(v.ctx(), v.caller, q)
	if found = slices.DeleteFunc(found, func(t issuer.Token) bool { return !expiring(&t, now) }); len(found) > limit {
		found, next = found[:limit], strconv.FormatUint(found[limit-1].ID, 10) // a cursor is the last id that was seen
	}
	return found, next, err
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
