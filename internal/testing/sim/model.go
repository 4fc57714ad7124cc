package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

// A Promise is one thing that the model checks.
type Promise string

const (
	receiptsHold     Promise = "no pass at a verifier that a receipt did not name"
	revokedStays     Promise = "no revoked token comes back"
	goodStays        Promise = "no good token is lost"
	idsRise          Promise = "ids never repeat, and minted ones rise"
	freshnessIsTrue  Promise = "no verifier is fresher than is true"
	revokingGoesOn   Promise = "a replica that is in touch with the store can revoke"
	cutoffsLapse     Promise = "a cutoff is kept no longer than its tokens"
	everyoneRecovers Promise = "when the faults end, everyone agrees and minting works"

	changesHold           Promise = "no earlier value at a verifier that a receipt did not name"
	laterStays            Promise = "no verifier goes back to an earlier value"
	valuesAreAskedFor     Promise = "each value was asked for"
	recordsArePresent     Promise = "records and rotations have the present values"
	updatesAreKept        Promise = "If-Match fails just when an update would be lost"
	changesLapse          Promise = "a change is kept no longer than its token"
	oldIsSafe             Promise = "the first release gets no change"
	formatRisesWithChange Promise = "a format rises with the first change, and only then"
)

// A Failure is a broken promise.
type Failure struct {
	Promise Promise
	Detail  string
}

func (f *Failure) String() string { return fmt.Sprintf("%s: %s", f.Promise, f.Detail) }

// The model is what admins asked for and were told, and what faults were dealt.
// Its times are true ones.
type model struct {
	wishes []*wish
	tokens []*token
	orders []*order
	edited
	dealt
	failure *Failure
}

// A token is a storefront token, minted or derived, or the session of a credential.
type token struct {
	raw                      string
	id                       uint64
	store, subject, api, kid string
	credential, secret       string
	expires                  time.Time
	parent                   *token
	signed                   terms.Terms

	// start and end are those of its request, which by answered.
	start, end time.Time
	by         *process
	// reserved is when its id was asked for, which for a derived token can be long before.
	reserved time.Time
	// blind is [world.blind] for its replica, when it took the id or at its end.
	blind bool
	// saved says that its replica's disk was working.
	saved bool
}

func (t *token) session() bool        { return t.credential != "" }
func (t *token) storefront() bool     { return !t.session() }
func (t *token) derived() bool        { return t.parent != nil }
func (t *token) stored() bool         { return t.storefront() && !t.derived() }
func (t *token) is(other *token) bool { return t == other }
func (t *token) jti() string          { return strconv.FormatUint(t.id, 10) }

// minted is t, or the token that it was derived from.
func (t *token) minted() *token { return cmp.Or(t.parent, t) }

// orParent reports whether something is true of t, or of its parent.
func (t *token) orParent(is func(*token) bool) bool { return is(t) || t.derived() && is(t.parent) }

func (t *token) String() string {
	text := fmt.Sprintf("token %d (%s/%s, from %s)", t.id, t.store, t.subject, t.by.node.place)
	if t.derived() {
		text += " of " + t.parent.String()
	}
	return text
}

// A scope is a store, or one subject or API in it.
type scope struct{ store, subject, api string }

func (s scope) holds(t *token) bool {
	return t.store == s.store && (s.subject == "" || t.subject == s.subject) && (s.api == "" || t.api == s.api)
}

// signsOut reports whether s is a subject other than its store.
func (s scope) signsOut() bool { return s.subject != "" && s.subject != s.store }

func (s scope) subjectOrNil() *string {
	if s.subject == "" {
		return nil
	}
	return &s.subject
}

// An order is a request to end tokens, and with them those derived from them. That of
// an [edit] or a restore covers none.
type order struct {
	what   string
	covers func(*token) bool
	// cut is set for a cutoff, which ends only earlier tokens.
	cut   scope
	grace time.Duration
	// deletes is the session of the credential that it deletes.
	deletes *token

	// end is zero until it is answered with a receipt. Without one it may or may
	// not have taken effect.
	start, end time.Time
	by         *process
	confirmed  int
	pending    []string
	// unlisted holds the verifiers that its replica may not have known of, at its start or end.
	unlisted map[*node]bool
	// nearLoss says that a roll call may have taken it for one made after a loss.
	nearLoss bool
	circumstances
}

func (o *order) cutoff() bool { return o.cut != scope{} }

// confirms reports whether o's receipt surely counted a process.
func (o *order) confirms(p *process) bool {
	return o.serving[p.node] == p.disk && !o.unlisted[p.node] && !slices.Contains(o.pending, p.name)
}

// mustEnd reports whether o was acknowledged, and surely applies to t.
func (o *order) mustEnd(t *token) bool {
	return !o.end.IsZero() && t.orParent(func(t *token) bool {
		return o.covers(t) && (!o.cutoff() || t.end.Before(o.start) && !o.blind)
	})
}

// mayEnd allows for a replica that has not confirmed a cutoff, and derives with ids from before it.
func (o *order) mayEnd(t *token) bool {
	return t.orParent(func(t *token) bool {
		return o.covers(t) && (!o.cutoff() || o.end.IsZero() || t.start.Before(o.end) || t.blind ||
			t.reserved.Before(o.end) && !o.confirms(t.by))
	})
}

// oldCutoffOf reports whether o is a cutoff that covers t, and is old enough to lapse.
func (o *order) oldCutoffOf(t *token) bool {
	return o.cutoff() && o.covers(t) && time.Since(o.start) > revocation.Linger*time.Second
}

// A history is what the model knows of a node, for as long as it keeps its disk.
type history struct {
	// said holds what it has said of each token, and saved what it must still say
	// after a crash.
	said, saved map[*token]verdicts
	// shown and savedShown are the same for values.
	shown, savedShown map[*write]showing
	troubles
}

type verdicts struct {
	accepted bool
	// revoked is when it first said so.
	revoked time.Time
}

func (h *history) forget() { h.said, h.shown = maps.Clone(h.saved), maps.Clone(h.savedShown) }

func (w *world) fail(p Promise, format string, args ...any) {
	if w.failure == nil {
		w.failure = &Failure{p, time.Now().UTC().Format("at 15:04:05.000000, ") + fmt.Sprintf(format, args...)}
		w.log.Error("BROKEN " + w.failure.String())
	}
}

func (w *world) noteToken(t *token) {
	b := t.by.blockOf(t)
	t.reserved, t.blind, t.saved = b.asked, b.blind || w.blind(t.by.node), w.saves(t.by.node)
	for _, earlier := range w.tokens {
		fell := !t.derived() && earlier.id > t.id && earlier.end.Before(t.start)
		if !t.blind && !earlier.blind && (earlier.id == t.id || fell) {
			w.fail(idsRise, "%s came after %s", t, earlier)
		}
	}
	w.tokens = append(w.tokens, t)
}

func (w *world) noteAnswer(o *order, receipt issuer.Receipt, err error) {
	if err == nil {
		o.end, o.confirmed, o.pending, o.circumstances = time.Now(), receipt.Confirmed, receipt.Pending, w.circumstancesOf(o)
		w.noteUnlisted(o)
		w.check()
	} else if errors.Is(err, issuer.ErrUnavailable) && !errors.Is(err, errKilled) && w.calm(o.by.node, o.start) && !w.mayBeNews(o.start) && !w.mayBeHeldUp(o) {
		w.fail(revokingGoesOn, "%s could not %s: %v", o.by.node.name, o.what, err)
	}
}

// ask returns a verifier's verdict on a token. A suspended one is live, and gets nil.
func (w *world) ask(p *process, t *token) error {
	_, err := w.see(p, t)
	return err
}

// see is ask, with the values that the verifier goes by.
func (w *world) see(p *process, t *token) (terms.Terms, error) {
	w.asking.Store(true)
	defer w.asking.Store(false)
	switch live, err := p.verifier.Introspect(t.raw); {
	case err == nil:
		return termsOf(live.Claims()), nil
	case errors.Is(err, verifier.ErrSuspended) && len(w.edits) > 0:
		return terms.Terms{Suspended: true}, nil
	default:
		return terms.Terms{}, err
	}
}

// check asks every verifier about every token.
func (w *world) check() {
	w.noteTroubles()
	for _, n := range w.nodes {
		p := n.up()
		if p == nil {
			continue
		}
		if n.said == nil {
			n.said = map[*token]verdicts{}
		}
		if n.shown == nil {
			n.shown = map[*write]showing{}
		}
		n.partial = n.partial && (p.old || !p.answered || !w.saves(n) || n.frozen.isShut())
		var unsaved []*token
		for _, t := range w.tokens {
			said := n.said[t]
			switch values, err := w.see(p, t); {
			case err == nil:
				w.checkPass(n, t)
				w.checkValues(n, t, &values)
				said.accepted = said.accepted || w.saves(n)
			case errors.Is(err, verifier.ErrRevoked):
				w.checkRefusal(n, t, err)
				if w.graceMayBeUnsaved(n, t) {
					unsaved = append(unsaved, t)
				}
				said.revoked = cmp.Or(said.revoked, time.Now())
			case errors.Is(err, verifier.ErrInvalidToken) && said.accepted && !w.keyMayBeLost(t) && !w.keyMayBeOnItsWay(n):
				w.checkRefusal(n, t, err)
			}
			n.said[t] = said
		}
		if w.saves(n) {
			n.saved, n.savedShown = maps.Clone(n.said), maps.Clone(n.shown)
			for _, t := range unsaved {
				n.saved[t] = verdicts{accepted: n.said[t].accepted}
			}
		}
	}
}

// checkPass judges a verifier that has accepted a token.
func (w *world) checkPass(n *node, t *token) {
	if t.orParent(w.cutoffMayHaveLapsed) {
		return
	}
	if !n.said[t].revoked.IsZero() && !t.orParent(w.mayBeCaughtUntilLapse) {
		w.fail(revokedStays, "%s accepts %s, which it has refused as revoked", n.name, t)
	}
	for _, o := range w.orders {
		switch {
		case !o.mustEnd(t) || w.inGrace(o, n):
		case !slices.Contains(o.pending, n.name) && !w.mayBeMissed(o, n):
			w.fail(receiptsHold, "%s accepts %s after the receipt of %q, which names %v", n.name, t, o.what, o.pending)
		case w.overdue(o, n):
			w.fail(freshnessIsTrue, "%s accepts %s, %s after %q", n.name, t, time.Since(o.end), o.what)
		}
	}
}

// overdue reports whether a verifier that has not heard of an order should be stale by now.
func (w *world) overdue(o *order, n *node) bool {
	return w.Staleness > 0 && time.Since(o.end) > w.Staleness && !w.mayBeUnwritten(o, n) && !n.startedOnWrongClock()
}

// checkRefusal judges a verifier that has refused a token for good.
func (w *world) checkRefusal(n *node, t *token, why error) {
	if w.good(t) && !w.mayHaveBeenCleared() {
		w.fail(goodStays, "%s refuses %s: %v", n.name, t, why)
	}
}

// good reports whether a token is neither expired nor, even perhaps, revoked.
func (w *world) good(t *token) bool {
	return time.Now().Before(t.expires) && !slices.ContainsFunc(w.orders, func(o *order) bool { return o.mayEnd(t) })
}
