package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/issuer"
)

const (
	// everybody stands for no subject in a step.
	everybody = "-"
	// compatibleAPI is the one that tokens are minted through, if any.
	compatibleAPI = "other"
	// requestTimeout is when an admin hangs up.
	requestTimeout = 10 * time.Second
	// sessionTTL is how long a console session lasts.
	sessionTTL = 8 * time.Hour
)

// request does an admin's work at a replica, while the schedule goes on.
func (w *world) request(n *node, work func(ctx context.Context, p *process)) {
	if p := n.serving(); p != nil {
		w.running.Go(func() {
			ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
			defer cancel()
			if p.proceed() == nil {
				work(ctx, p)
			}
		})
	}
}

// tokensOf returns the tokens of one kind, oldest first.
func (w *world) tokensOf(kind func(*token) bool) (tokens []*token) {
	w.locked(func() { tokens = slices.DeleteFunc(slices.Clone(w.tokens), func(t *token) bool { return !kind(t) }) })
	return tokens
}

// withToken is request for work on the token that a step picks among those of one kind.
func (w *world) withToken(n *node, kind func(*token) bool, arg string, work func(context.Context, *process, *token)) {
	if t, ok := recent(w.tokensOf(kind), arg); ok {
		w.request(n, func(ctx context.Context, p *process) { work(ctx, p, t) })
	}
}

// issue tells the model of the token that mint gives, if its answer arrives.
func (w *world) issue(p *process, mint func() (*token, error)) (*token, error) {
	start := time.Now()
	t, err := mint()
	if err = errors.Join(err, p.proceed()); err != nil {
		w.log.Info("ADMIN no token", "at", p.node.place, "error", err)
		return nil, err
	}
	t.start, t.end, t.by = start, time.Now(), p
	w.log.Info("ADMIN minted", "token", t)
	w.locked(func() { w.noteToken(t) })
	return t, nil
}

// end tells the model of a revocation, and of its receipt if the answer arrives.
func (w *world) end(p *process, o *order, revoke func() (issuer.Receipt, error)) {
	o.start, o.by, o.unlisted = time.Now(), p, map[*node]bool{}
	w.locked(func() {
		w.orders = append(w.orders, o)
		w.noteUnlisted(o)
		o.nearLoss = w.mayBeCallingRoll()
	})
	receipt, err := revoke()
	err = errors.Join(err, p.proceed())
	w.log.Info("ADMIN "+o.what, "at", p.node.place, "receipt", receipt, "error", err)
	w.locked(func() { w.noteAnswer(o, receipt, err) })
}

func tokenOf(m issuer.Minted, err error) (*token, error) {
	if err != nil {
		return nil, err
	}
	return readToken(&token{raw: m.Raw, store: m.Store, subject: m.Subject, api: m.API})
}

// readToken fills in the id, the key, the expiry and the restrictions from t's text.
func readToken(t *token) (*token, error) {
	var claims struct {
		jwt.RegisteredClaims
		terms.Terms
	}
	parsed, _, err := jwt.NewParser().ParseUnverified(t.raw, &claims)
	if err != nil {
		return nil, err
	}
	t.kid, t.expires, t.signed = fmt.Sprint(parsed.Header["kid"]), claims.ExpiresAt.Time, claims.Terms
	t.id, err = strconv.ParseUint(claims.ID, 10, 64)
	return t, err
}

// subjectOf reads a step's argument.
func subjectOf(arg string) string {
	if arg == everybody {
		return ""
	}
	return arg
}

func (w *world) mint(n *node, args []string) {
	w.request(n, func(ctx context.Context, p *process) {
		_, _ = w.mintAt(ctx, p, scope{store: args[0], subject: subjectOf(args[1])}, duration(args[2]))
	})
}

func (w *world) mintThroughAPI(n *node, args []string) {
	w.request(n, func(ctx context.Context, p *process) {
		_, _ = w.mintAt(ctx, p, scope{store: args[0], api: compatibleAPI}, duration(args[1]))
	})
}

func (w *world) mintAt(ctx context.Context, p *process, s scope, ttl time.Duration) (*token, error) {
	defer w.noteWish(wish{store: s.store, subject: cmp.Or(s.subject, s.store), ttl: ttl})()
	return w.issue(p, func() (*token, error) {
		return tokenOf(p.issuer.Mint(ctx, p.root.Through(s.api), issuer.MintRequest{Store: &s.store, Subject: s.subjectOrNil(), TTL: &ttl}))
	})
}

func (w *world) rotate(n *node, args []string) {
	w.withToken(n, (*token).stored, args[0], func(ctx context.Context, p *process, old *token) {
		o := &order{what: fmt.Sprint("rotate ", old), covers: old.is, grace: duration(args[1])}
		w.end(p, o, func() (issuer.Receipt, error) {
			var receipt *issuer.Receipt
			_, err := w.issue(p, func() (*token, error) {
				owed := w.owedBy(p)
				minted, r, err := p.issuer.Rotate(ctx, p.root, old.jti(), o.grace)
				next, err := tokenOf(minted, err)
				if receipt = r; err == nil {
					next.by = p
					w.locked(func() { w.noteSuccessor(o, old, next, &minted.Token, owed) })
				}
				return next, err
			})
			if err != nil || receipt == nil {
				return issuer.Receipt{}, errNoReceipt
			}
			return *receipt, nil
		})
	})
}

var errNoReceipt = errors.New("there is no receipt")

func (w *world) revoke(n *node, args []string) {
	w.withToken(n, (*token).stored, args[0], func(ctx context.Context, p *process, t *token) { w.revokeAt(ctx, p, t) })
}

func (w *world) revokeAt(ctx context.Context, p *process, t *token) *order {
	o := &order{what: fmt.Sprint("revoke ", t), covers: t.is}
	w.end(p, o, func() (issuer.Receipt, error) {
		r, err := p.issuer.Revoke(ctx, p.root, t.jti())
		return r.Receipt, err
	})
	return o
}

func (w *world) revokePresented(n *node, args []string) {
	w.withToken(n, (*token).stored, args[0], w.presentAt)
}

func (w *world) presentAt(ctx context.Context, p *process, t *token) {
	w.end(p, &order{what: fmt.Sprint("revoke ", t), covers: t.is}, func() (issuer.Receipt, error) {
		r, err := p.issuer.RevokePresented(ctx, p.root, t.raw)
		return r.Receipt, err
	})
}

func (w *world) revokeAll(n *node, args []string) {
	w.request(n, func(ctx context.Context, p *process) {
		w.cutOffAt(ctx, p, scope{store: args[0], subject: subjectOf(args[1])})
	})
}

func (w *world) revokeAPI(n *node, args []string) {
	w.request(n, func(ctx context.Context, p *process) { w.cutOffAt(ctx, p, scope{store: args[0], api: compatibleAPI}) })
}

func (w *world) cutOffAt(ctx context.Context, p *process, cut scope) {
	w.end(p, &order{what: fmt.Sprint("revoke all of ", cut), covers: cut.holds, cut: cut}, func() (issuer.Receipt, error) {
		return p.issuer.RevokeAll(ctx, p.root.Through(cut.api), issuer.Cutoff{Store: cut.store, Subject: cut.subjectOrNil()})
	})
}

func (w *world) rotateKey(n *node, args []string) {
	w.request(n, func(ctx context.Context, p *process) { _, _ = p.issuer.RotateKey(ctx, p.root, "", args[0] == "now") })
}

func (w *world) revokeKey(n *node, args []string) {
	w.withToken(n, (*token).storefront, args[0], func(ctx context.Context, p *process, signed *token) {
		o := &order{what: "revoke the key " + signed.kid, covers: func(t *token) bool { return t.kid == signed.kid }}
		w.end(p, o, func() (issuer.Receipt, error) { return p.issuer.RevokeKey(ctx, p.root, signed.kid) })
	})
}

// addCredential makes a credential, and a console session that stands for it at
// every verifier.
func (w *world) addCredential(n *node, _ []string) {
	w.request(n, func(ctx context.Context, p *process) {
		defer w.noteWish(wish{ttl: sessionTTL})()
		_, _ = w.issue(p, func() (*token, error) {
			c, err := p.issuer.CreateCredential(ctx, p.root, issuer.CredentialRequest{Name: "tool", Permissions: []string{"VIEW"}})
			if err != nil {
				return nil, err
			}
			caller, err := p.issuer.Authenticate(ctx, "", c.Secret)
			if err != nil {
				return nil, err
			}
			session, err := p.issuer.StartSession(ctx, caller)
			if err != nil {
				return nil, err
			}
			return readToken(&token{raw: session.Raw, credential: c.ID, secret: c.Secret})
		})
	})
}

func (w *world) deleteCredential(n *node, args []string) {
	w.withToken(n, (*token).session, args[0], func(ctx context.Context, p *process, t *token) {
		w.end(p, &order{what: "delete the credential " + t.credential, covers: t.is, deletes: t}, func() (issuer.Receipt, error) {
			return p.issuer.DeleteCredential(ctx, p.root, t.credential)
		})
	})
}
