package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	mathrand "math/rand/v2"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

const (
	maxTries = 5
	// firstPause doubles with each try. A random part of up to half is taken off.
	firstPause = 200 * time.Millisecond
	maxKey     = 255
)

// once asks for a token under one idempotency key, until an answer comes.
func (c *Client) once(ctx context.Context, own, path string, in any) (Record, error) {
	if len(own) > maxKey || strings.ContainsFunc(own, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' }) {
		return Record{}, invalid("idempotency_key", "must be at most 255 ASCII characters, with no spaces or quotes, such as a UUID")
	}
	key := cmp.Or(own, rand.Text())
	// A caller's own key may have been sent before, so even its first try can be a retry.
	o := c.retry(ctx, own != "" && !c.keysHold.Load(), func(ctx context.Context, probe bool) (o outcome) {
		if probe {
			if o.probe = c.probe(ctx); o.probe != nil {
				return o
			}
		}
		r, err := callWith[Record](ctx, &exchange{Client: c, key: key}, http.MethodPost, path, in)
		if e, failed := errors.AsType[*Error](err); failed {
			return outcome{request: e, doubt: !unreachable(e) && (e.Status == 0 && e.Code == "" || e.Status >= http.StatusInternalServerError)}
		}
		return outcome{record: r}
	})
	if err := o.failure(); err != nil {
		if o.doubt && (o.probe == nil || !o.probe.Is(errors.ErrUnsupported)) {
			err.IdempotencyKey = key
			err.Message += " (it may have taken effect; to repeat it safely, give the idempotency key " + key + ")"
		}
		return Record{}, err
	}
	if own != "" && o.record.CreatedBy == "" { // the issuer has been rolled back since the probe
		c.keysHold.Store(false)
		o.record.Warnings = append(o.record.Warnings, "Idempotency-Key: the issuer is too old and ignored it, so this may be a second token")
	}
	return o.record, nil
}

// An outcome is that of one try, or of several.
type outcome struct {
	record Record
	// request is why the request failed, and probe why it was not sent.
	request, probe *Error
	// doubt says that a request which failed may have made a token.
	doubt bool
}

func (o outcome) failure() *Error { return cmp.Or(o.request, o.probe) }

// add takes in a later failure. A refusal says more than a lost answer, so it stays.
func (o *outcome) add(later outcome) {
	keep := func(earlier, later *Error) *Error {
		if earlier != nil && !earlier.Is(ErrUnavailable) {
			return earlier
		}
		return cmp.Or(later, earlier)
	}
	o.request, o.probe, o.doubt = keep(o.request, later.request), keep(o.probe, later.probe), o.doubt || later.doubt
}

// retry tries until it succeeds or is refused. A silent try stays open while the next is
// made. So a slow answer still counts, and all the tries fit into the time that one may take.
func (c *Client) retry(ctx context.Context, probeFirst bool, try func(ctx context.Context, probe bool) outcome) (all outcome) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	bounded, stop := context.WithTimeoutCause(ctx, c.longestSilence(), errSilent)
	defer stop()
	end, _ := bounded.Deadline() // which is the caller's, if that is sooner
	patience := time.Until(end) / 3

	var (
		outcomes    = make(chan outcome, maxTries)
		tries, open int
		settled     bool
		next        <-chan time.Time // nil if no further try is due
	)
	plan := func(wait time.Duration) {
		if next = nil; !settled && tries < maxTries && wait < time.Until(end)-patience/2 {
			next = time.After(wait)
		}
	}
	start := func(ctx context.Context, probe bool) {
		go func() { outcomes <- try(ctx, probe) }()
		tries, open = tries+1, open+1
		plan(patience)
	}
	if probeFirst {
		start(bounded, true)
	} else {
		start(ctx, false)
	}
	for done := ctx.Done(); open > 0 || next != nil; {
		select {
		case <-done: // which ends the open tries too
			if done, next, settled = nil, nil, true; open == 0 {
				all.failure().cause = ctx.Err()
			}
		case <-next:
			start(bounded, true)
		case o := <-outcomes:
			e := o.failure()
			if open--; e == nil {
				return o
			}
			all.add(o)
			settled = settled || !e.Is(ErrUnavailable) || tries == 1 && unreachable(e)
			pause := firstPause << (tries - 1)
			plan(max(pause-mathrand.N(pause/2), e.RetryAfter))
		}
	}
	return all
}

// longestSilence is the soonest of the timeouts that the caller has set.
func (c *Client) longestSilence() time.Duration {
	limit := c.timeout
	if t, ok := c.http.Transport.(*http.Transport); ok && t.ResponseHeaderTimeout > 0 {
		limit = min(limit, t.ResponseHeaderTimeout)
	}
	if c.http.Timeout > 0 {
		limit = min(limit, c.http.Timeout)
	}
	return limit
}

// probe makes sure that every replica of the issuer honours idempotency keys.
func (c *Client) probe(ctx context.Context) *Error {
	_, err := callWith[Record](ctx, &exchange{Client: c, key: "probe"}, http.MethodPost, "/v1/tokens/"+api.ProbeID+"/rotate", &api.Rotate{})
	e, failed := errors.AsType[*Error](err)
	switch {
	case !failed:
		return c.foreign()
	case e.Message == api.KeysHold:
		c.keysHold.Store(true)
		return nil
	case errors.Is(e, ErrNotFound), errors.Is(e, ErrConflict):
		c.keysHold.Store(false)
		return tooOld(e, "the issuer at "+c.server+", or a replica of it, is too old for an idempotency key; upgrade it")
	}
	return e
}

// unreachable reports whether a request failed for want of a connection.
func unreachable(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return ok && op.Op == "dial" || untrusted || errors.Is(err, http.ErrSchemeMismatch)
}
