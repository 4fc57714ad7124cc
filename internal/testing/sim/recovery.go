package sim

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mintmark-auth/mintmark/verifier"
)

// checkRecovered is for when the faults have ended: everyone agrees, and each replica
// can mint, derive, revoke, and tell the credentials that are left from those that are not.
// The latest backup then brings back what was lost, and undoes nothing.
func (w *world) checkRecovered() {
	w.locked(func() {
		w.settled = true
		w.check()
		w.checkAgreement()
		w.checkFormats()
		w.settled = false
	})
	w.changeAnother()
	w.signOutAnother()
	w.checkLapses()
	for _, n := range w.replicas {
		if p := n.serving(); p != nil {
			w.checkCredentials(p)
			w.checkWork(p)
		}
	}
	if p := w.replicas[0].serving(); p != nil {
		w.restoreAt(context.Background(), p, "0")
	}
}

func (w *world) checkAgreement() {
	for _, n := range w.nodes {
		if p := n.up(); p == nil || !p.verifier.Status().Ready {
			w.fail(everyoneRecovers, "%s does not serve", n.name)
			return
		}
	}
	for _, t := range w.tokens {
		first := w.ask(w.replicas[0].process, t)
		for _, n := range w.nodes {
			err := w.ask(n.process, t)
			// An edge can know of a revocation that every replica has lost, or have seen
			// a grace period end by its own clock, and it tells nobody.
			if (err == nil) != (first == nil) && (n.replica || !errors.Is(err, verifier.ErrRevoked)) {
				w.fail(everyoneRecovers, "of %s, %s says %v and %s says %v", t, w.replicas[0].name, first, n.name, err)
			}
			if len(w.edits) > 0 {
				w.checkSameValues(t, w.replicas[0], n)
			}
			if err != nil && !w.keyMayBeLost(t) {
				w.checkRefusal(n, t, err)
			}
			for _, o := range w.orders {
				if err == nil && o.mustEnd(t) && !w.inGrace(o, n) && !w.mayBeGone(o) && !t.orParent(w.cutoffMayHaveLapsed) {
					w.fail(revokedStays, "%s accepts %s, after %q", n.name, t, o.what)
				}
			}
		}
	}
}

func (w *world) checkCredentials(p *process) {
	for _, t := range w.tokensOf((*token).session) {
		_, err := p.issuer.Authenticate(context.Background(), "", t.secret)
		w.locked(func() {
			session := w.ask(p, t)
			if session == nil && err != nil && !w.credentialMayBeLost(t) {
				w.fail(goodStays, "%s refuses the credential %s: %v", p.node.name, t.credential, err)
			}
			for _, o := range w.orders {
				if err == nil && o.deletes == t && o.mustEnd(t) && !w.mayBeGone(o) {
					w.fail(revokedStays, "%s accepts the credential after %q", p.node.name, o.what)
				}
			}
		})
	}
}

func (w *world) checkWork(p *process) {
	t, err := w.mintAt(context.Background(), p, scope{store: "after", subject: p.node.place}, time.Hour)
	if err == nil {
		err = w.deriveAt(context.Background(), p, t, t.subject, time.Minute)
	}
	if err != nil {
		w.locked(func() { w.fail(everyoneRecovers, "%s cannot mint and derive: %v", p.node.name, err) })
		return
	}
	w.locked(w.checkAgreement)
	o := w.revokeAt(context.Background(), p, t)
	w.locked(func() {
		if o.confirmed < len(w.nodes) {
			w.fail(everyoneRecovers, "%s cannot revoke at every verifier: the receipt names %v", p.node.name, o.pending)
		}
	})
}

// changeAnother reads the record of each token, and changes a new one at every verifier.
func (w *world) changeAnother() {
	var edits int
	w.locked(func() { edits = len(w.edits) })
	p := w.replicas[len(w.replicas)-1].serving()
	if p == nil || edits == 0 {
		return
	}
	for _, t := range w.tokensOf((*token).stored) {
		_, _ = w.readAt(context.Background(), p, t)
	}
	t, err := w.mintAt(context.Background(), p, scope{store: "after"}, time.Hour)
	if err != nil {
		return // checkWork says so
	}
	o, err := w.changeAt(context.Background(), p, &edit{token: t}, "limit")
	w.locked(func() {
		if o.confirmed < len(w.nodes) && !w.oldReplicaMayLinger() {
			w.fail(everyoneRecovers, "%s cannot change at every verifier: the receipt names %v, and the error is %v", p.node.name, o.pending, err)
		}
	})
}

// signOutAnother makes a sign-out that is clear of any loss. It takes a subject that
// has had none, so as not to prolong one that would lapse too soon.
func (w *world) signOutAnother() {
	var cut scope
	for _, t := range w.tokensOf((*token).derived) {
		w.locked(func() {
			next := scope{store: t.store, subject: t.subject}
			if !slices.ContainsFunc(w.orders, func(o *order) bool { return o.cut == next }) {
				cut = next
			} else if cut.store == "" {
				cut = scope{store: t.store, subject: "nobody"}
			}
		})
	}
	if p := w.replicas[0].serving(); p != nil && cut.store != "" {
		w.cutOffAt(context.Background(), p, cut)
	}
}
