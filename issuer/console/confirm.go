package console

import (
	"errors"

	"github.com/mintmark-auth/mintmark/issuer"
)

// A confirmation asks before something that matters. Its form posts to
// Action, and hands on the fields in Carry.
type confirmation struct {
	Title, Target string
	Consequences  []string
	Button        string
	Action, Back  string
	Carry         []string
	// Mild says that the act switches nothing off.
	Mild bool
}

// An outcome says what has been done.
type outcome struct {
	Title, Target, Message string
	// Receipt is nil for an act that verifiers need not hear of.
	Receipt *issuer.Receipt
	// Warnings are the issuer's.
	Warnings []string
	Back     string
	// Doubtful says that the act may have missed its aim.
	Doubtful bool
	// SignedOut says that the act ended the session that made it.
	SignedOut bool
}

func (v *visit) confirm(c confirmation) error { return v.show("confirm", c) }

// done answers an act directly. After a redirect, the receipt would have to
// travel in the address, and the session might be gone.
func (v *visit) done(o outcome) error {
	o.SignedOut = v.lostSession()
	return v.show("done", o)
}

// lostSession looks at the session again after an act, which may have narrowed or ended it.
func (v *visit) lostSession() bool {
	caller, err := v.resume(v.c)
	lost := errors.Is(err, issuer.ErrUnauthorized)
	if lost {
		v.setCookie(sessionCookie, "", -1)
	}
	if lost || err == nil {
		v.caller = caller
	}
	return lost
}
