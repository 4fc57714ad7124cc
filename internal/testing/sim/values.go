package sim

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/verifier"
)

// This file is model.go for what can change. It knows no serials: one write is before
// another if its request was over when the other began.

// edited is what admins have asked to change.
type edited struct {
	drafts int64
	edits  []*edit
	// writes begins, for each setting, with the value that it had at first.
	writes   map[setting][]*write
	backups  []backup
	restored bool
	// settled says that the faults are over, and everybody has had time to catch up.
	settled bool
}

// A setting is one field of a minted token, or the suspension of a store.
type setting struct {
	token        *token
	store, field string
}

func suspensionOf(store string) setting { return setting{store: store, field: terms.Suspended} }

func (s setting) String() string {
	if s.token == nil {
		return "the suspension of the store " + s.store
	}
	return fmt.Sprint(s.field, " of ", s.token)
}

// An edit is a request that writes settings. A new name alone writes none.
type edit struct {
	*order
	token  *token
	writes []*write
	// tag is its If-Match, from a request that lasted from asked to read.
	tag         string
	asked, read time.Time
	// over is when its request was, with or without a receipt.
	over time.Time
	// refused says that it surely took no effect.
	refused bool
	// idle says that it may have written nothing. See [world.mayBeIdle].
	idle bool
}

// A write gives a setting a value.
type write struct {
	setting
	value string
	// by is nil for the first value.
	by *edit
	// receipts holds its own order, and the restores of backups that hold it.
	receipts []*order
	// outranked holds earlier writes that may win over it all the same.
	outranked []*write
}

func (c *write) String() string { return fmt.Sprintf("%s to %q", c.setting, c.value) }

func (c *write) before(d *write) bool {
	return d.by != nil && (c.by == nil || !c.by.over.IsZero() && c.by.over.Before(d.by.start) && !slices.Contains(d.outranked, c))
}

func (w *world) writesOf(s setting) []*write {
	if w.writes[s] == nil {
		var first terms.Terms
		if s.token != nil {
			first = s.token.signed
		}
		w.writes[s] = []*write{{setting: s, value: first.Get(s.field)}}
	}
	return w.writes[s]
}

func (w *world) noteEdit(e *edit) {
	w.edits = append(w.edits, e)
	e.idle = w.mayBeIdle(e)
	for _, c := range e.writes {
		if c.by = e; !e.idle {
			c.receipts = []*order{e.order}
		}
		w.noteOutranked(c)
		w.writes[c.setting] = append(w.writesOf(c.setting), c)
	}
}

func (w *world) noteOutcome(e *edit, err error) {
	e.over = time.Now()
	e.refused = err != nil && !errors.Is(err, issuer.ErrUnavailable) && !w.lostAt.After(e.start)
	for _, c := range e.writes {
		w.noteOutranked(c)
	}
	if err == nil && len(e.writes) > 0 && !e.idle && w.oldReplicaKnownSince(e.start) {
		w.fail(oldIsSafe, "%q was granted beside a replica of the first release", e.what)
	}
	if e.tag != "" {
		w.checkCondition(e, err)
	}
}

// checkCondition holds If-Match to failing if, and only if, another change came between.
func (w *world) checkCondition(e *edit, err error) {
	raced := w.tagMayHaveMoved()
	for _, other := range w.edits {
		if other == e || other.token != e.token || other.refused {
			continue
		}
		raced = raced || other.end.IsZero() || other.end.After(e.asked)
		between := other.start.After(e.read) && other.end.Before(e.start) || other.tag == e.tag
		if err == nil && between && !other.end.IsZero() && !w.lostAt.After(other.start) {
			w.fail(updatesAreKept, "%q overwrote %q", e.what, other.what)
		}
	}
	if errors.Is(err, issuer.ErrOutdated) && !raced {
		w.fail(updatesAreKept, "%q was refused, and nothing had changed", e.what)
	}
}

// explain returns the writes by which a setting could have a value. If there are none,
// it returns why the last of them is ruled out.
func (w *world) explain(s setting, value string, ruledOut func(*write) *Failure) (fits []*write, why *Failure) {
	for _, c := range w.writesOf(s) {
		if c.value != value || c.by != nil && c.by.refused {
			continue
		}
		if why = ruledOut(c); why == nil {
			fits = append(fits, c)
		}
	}
	if len(fits) > 0 {
		return fits, nil
	} else if why == nil {
		why = &Failure{valuesAreAskedFor, "which no request has set"}
	}
	return nil, why
}

// A debt is what a replica's answer must reflect: the writes acknowledged by a time.
type debt struct {
	// held are those that the replica confirmed, which no loss excuses.
	held, stored []*write
	at           time.Time
}

func (w *world) owedBy(p *process) debt {
	d := debt{at: time.Now()}
	w.locked(func() {
		for _, e := range w.edits {
			if e.confirms(p) {
				d.held = append(d.held, e.writes...)
			} else if !e.end.IsZero() && !w.mayBeUnwritten(e.order, p.node) {
				d.stored = append(d.stored, e.writes...)
			}
		}
	})
	return d
}

func (w *world) stillOwed(d debt) []*write {
	if w.lostAt.Before(d.at) {
		return slices.Concat(d.held, d.stored)
	}
	return d.held
}

// checkRecord judges the values that a replica gives for a token.
func (w *world) checkRecord(n *node, t *token, record *issuer.Token, owed debt) {
	check := func(s setting, value string) {
		_, why := w.explain(s, value, func(c *write) *Failure {
			for _, d := range w.stillOwed(owed) {
				if d.setting == s && c.before(d) {
					return &Failure{recordsArePresent, fmt.Sprintf("after %q", d.by.what)}
				}
			}
			return nil
		})
		if why != nil {
			w.fail(why.Promise, "%s answers with %q for %s, %s", n.name, value, s, why.Detail)
		}
	}
	if record.Status == issuer.Expired && !w.lostAt.IsZero() {
		return // its changes may have lapsed, and its record be an old one
	}
	values := record.Terms()
	for _, field := range restrictions() {
		check(setting{token: t, field: field}, values.Get(field))
	}
	check(setting{token: t, field: terms.Suspended}, strconv.FormatBool(record.Suspended))
	check(suspensionOf(t.store), strconv.FormatBool(record.StoreSuspended))
}

func restrictions() [4]string {
	return [...]string{terms.Origins, terms.IPs, terms.RateLimit, terms.CallerLimit}
}

func termsOf(c verifier.Claims) terms.Terms {
	return terms.Terms{Origins: c.AllowedOrigins, IPs: c.AllowedIPs, RateLimit: c.RateLimit, CallerLimit: c.CallerLimit}
}

// checkValues judges what a verifier goes by for a live token. Of a suspended one it
// tells no more than that.
func (w *world) checkValues(n *node, t *token, values *terms.Terms) {
	if len(w.edits) == 0 || t.session() {
		return
	}
	check := func(s setting, value string, learn bool) {
		if fits, why := w.explain(s, value, func(c *write) *Failure { return w.overruled(n, c) }); why != nil {
			w.fail(why.Promise, "%s judges %s by %q for %s, %s", n.name, t, value, s, why.Detail)
		} else if learn {
			w.noteShown(n, fits)
		}
	}
	own, stores := setting{token: t.minted(), field: terms.Suspended}, suspensionOf(t.store)
	if values.Suspended {
		byToken, _ := w.explain(own, "true", func(c *write) *Failure { return w.overruled(n, c) })
		byStore, _ := w.explain(stores, "true", func(c *write) *Failure { return w.overruled(n, c) })
		if byToken == nil && len(w.writesOf(stores)) > 1 {
			check(stores, "true", true)
		} else if byToken == nil || byStore == nil {
			check(own, "true", true)
		}
		return
	}
	check(own, "false", true)
	check(stores, "false", true)
	for _, field := range restrictions() {
		// A derived token may have been signed with a value that this verifier has yet to hear of.
		value := values.Get(field)
		check(setting{token: t.minted(), field: field}, value, !t.derived() || value != t.signed.Get(field))
	}
}

// overruled says why a verifier may no longer go by a write, or returns nil.
func (w *world) overruled(n *node, c *write) *Failure {
	if n.shown[c] == left {
		return &Failure{laterStays, "which it had left behind"}
	}
	for _, d := range w.writes[c.setting] {
		if !c.before(d) {
			continue
		}
		for _, o := range d.receipts {
			switch {
			case o.end.IsZero() || w.mayLackChanges(o, n):
			case !slices.Contains(o.pending, n.name) && !w.mayBeMissed(o, n):
				return &Failure{changesHold, fmt.Sprintf("after the receipt of %q, which names %v", o.what, o.pending)}
			case w.overdue(o, n) && !n.partial:
				return &Failure{freshnessIsTrue, fmt.Sprintf("%s after %q", time.Since(o.end), o.what)}
			case w.settled && !w.mayBeGone(o):
				return &Failure{everyoneRecovers, fmt.Sprintf("after %q", o.what)}
			}
		}
	}
	return nil
}

// A showing says how a verifier stands to a write, going by its verdicts alone.
type showing int

const (
	reached showing = iota + 1
	left
)

// noteShown takes in that a verifier goes by one of some writes to a setting.
func (w *world) noteShown(n *node, fits []*write) {
	all := w.writes[fits[0].setting]
	if len(all) == 1 {
		return
	}
	for _, c := range all {
		beforeAll := !slices.ContainsFunc(fits, func(d *write) bool { return !c.before(d) })
		if beforeAll || n.shown[c] == reached && !slices.Contains(fits, c) {
			n.shown[c] = left
		}
	}
	if len(fits) == 1 {
		n.shown[fits[0]] = reached
	}
}

// checkSameValues holds two verifiers to judging a live token alike.
func (w *world) checkSameValues(t *token, first, other *node) {
	a, errA := w.see(first.process, t)
	b, errB := w.see(other.process, t)
	if errA != nil || errB != nil || !other.replica && w.edgeMayKnowBetter(t) {
		return
	}
	for _, field := range terms.Fields() {
		if a.Get(field) != b.Get(field) {
			w.fail(everyoneRecovers, "for %s of %s, %s has %q and %s has %q", field, t, first.name, a.Get(field), other.name, b.Get(field))
		}
	}
}
