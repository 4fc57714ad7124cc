package verifier

import (
	"net/http"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/meter"
	"github.com/mintmark-auth/mintmark/verifier/internal/request"
)

// caller is who presents t. All the tokens derived for one subject share its
// count, so that renewing a token frees nobody.
func (t *Token) caller(req *Request) meter.Caller {
	if t.parent != nil {
		return meter.Caller{Limit: t.claims.CallerLimit, Subject: t.claims.Subject}
	}
	return meter.Caller{Limit: t.claims.CallerLimit, IP: req.IP}
}

// room is what is left for req of t's nearer limit. It uses up nothing.
func (v *Verifier) room(t *Token, req *Request, now time.Time) meter.Room {
	return v.ledger.Room(&t.account, new(t.caller(req)), now)
}

func checkRoom(room meter.Room) error {
	if !room.Full() {
		return nil
	}
	r := *ErrRateLimited
	if r.retryAfter = room.Reset; room.OfCaller {
		r.message = "this caller is over the token's limit for each caller"
	}
	return &r
}

func tellRoom(h http.Header, room meter.Room) {
	if h == nil || room.Limit == 0 {
		return
	}
	values := []string{strconv.FormatInt(room.Limit, 10), strconv.FormatInt(room.Remaining, 10), wholeSeconds(room.Reset)}
	for n, name := range [...]string{"X-Ratelimit-Limit", "X-Ratelimit-Remaining", "X-Ratelimit-Reset"} {
		h[name] = values[n : n+1 : n+1]
	}
	request.Expose(h, "X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset")
}

func wholeSeconds(d time.Duration) string {
	return strconv.Itoa(int((d + time.Second - 1) / time.Second))
}
