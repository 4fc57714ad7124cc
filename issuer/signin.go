package issuer

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/input/email"
	"github.com/mintmark-auth/mintmark/internal/input/suggest"
	"github.com/mintmark-auth/mintmark/internal/protocol/requestid"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

// withUnverified comes before the last word of a sign-in's detail.
const withUnverified = ", and the unverified address "

// sessionNote is the cfg claim of a person's session.
type sessionNote struct {
	Groups []string `json:"groups,omitempty"`
}

// SignIn gives a console session to somebody whom the provider has just vouched for.
func (i *Issuer) SignIn(ctx context.Context, who Identity) (AdminToken, error) {
	person := who.person()
	if person == "" {
		i.log.Warn("single sign-on refused: the provider gave no usable subject", requestid.Attr(ctx))
		return AdminToken{}, fail(ErrForbidden, "the provider gave no usable name for you. Ask an admin to check what it sends as sub")
	}
	c, groups := i.secrets.Load().sso.admit(person, who.Groups)
	if len(c.permissions) == 0 {
		i.log.Warn("single sign-on refused: no role matches", "person", person, "email", who.Email, "verified", who.Verified,
			"groups", who.Groups, requestid.Attr(ctx))
		return AdminToken{}, who.refusal()
	}
	claims := i.adminClaims(c, sessionAudience, sessionLifetime)
	var err error
	if claims.Config, err = json.Marshal(sessionNote{groups}); err != nil {
		return AdminToken{}, err
	}
	event := i.event(c, signInAction, c.store, "")
	event.Detail = "by single sign-on, with " + spell(c.permissions)
	if address, ok := email.Parse(who.Email); ok && !who.Verified {
		event.Detail += withUnverified + address
	}
	return i.issueStandIn(ctx, c, claims, event)
}

// personOf returns the person of a sound session, as the roles in force see them.
func (i *Issuer) personOf(claims *verifier.Claims) (Caller, error) {
	var note sessionNote
	id, _ := parseID(claims.ID)
	if json.Unmarshal(claims.Config, &note) != nil || signInEnded(i.replica.State().Set, id, claims.Subject, claims.StoreID) {
		return Caller{}, ErrUnauthorized
	}
	c, _ := i.secrets.Load().sso.admit(claims.Subject, note.Groups)
	if c.credential != claims.Credential {
		return Caller{}, ErrUnauthorized
	}
	return c, nil
}

// signInCutoff ends a person's sessions up to an id: those for one store, or with no
// storeID all. Every release keeps such an entry and writes it back after a loss, but no
// token has its store, so only [signInEnded] acts on it. Edges get it, hence the hash.
func signInCutoff(id uint64, person, storeID string) revocation.Entry {
	return revocation.Entry{Kind: revocation.KindCutoff, ID: id, Store: "\x01sign-in", Subject: hash(storeID + "\n" + person)}
}

func signInEnded(set *revocation.Set, id uint64, person, storeID string) bool {
	return set.Covers(signInCutoff(id, person, "")) || set.Covers(signInCutoff(id, person, storeID))
}

// A SignIn is a person's console session.
type SignIn struct {
	ID     uint64
	Person string
	// Store is empty for all.
	Store            string
	Started, Expires time.Time

	unverified string // the address that the provider gave, and did not vouch for
}

// SignIns lists, newest first, the sessions of people that have neither expired nor been
// ended by anybody. They come from the audit log, and are lost with it.
func (i *Issuer) SignIns(ctx context.Context, c Caller) (all []SignIn, err error) {
	if err := c.Need(Manage); err != nil {
		return nil, err
	}
	s, err := i.sync(ctx)
	if err != nil {
		return nil, err
	}
	reader, now := Caller{store: c.store, permissions: []Permission{View}}, i.now()
	q := AuditQuery{Action: signInAction, Since: now.Add(-sessionLifetime), Paging: Paging{Limit: maxPage}}
	for {
		events, next, err := i.FindEvents(ctx, reader, q)
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			in := SignIn{ID: e.ID, Person: e.Actor, Store: e.Store, Started: e.Time.Truncate(time.Second)}
			in.Expires = in.Started.Add(sessionLifetime)
			_, in.unverified, _ = strings.Cut(e.Detail, withUnverified)
			_, isPerson := parsePerson(in.Person)
			if isPerson && in.Expires.After(now) && !s.Set.Covers(tokenEntry(in.ID, 0)) && !signInEnded(s.Set, in.ID, in.Person, in.Store) {
				all = append(all, in)
			}
		}
		if q.Cursor = next; next == "" {
			return all, nil
		}
	}
}

// EndedSignIns says what [Issuer.EndSignIns] did.
type EndedSignIns struct {
	// Listed counts the sessions that [Issuer.SignIns] knew of. Any others have ended too.
	Listed   int
	Warnings []string
	Receipt  Receipt
}

// EndSignIns ends every session that a person has, or those in the caller's store if it
// is bound to one. The person can sign in again.
func (i *Issuer) EndSignIns(ctx context.Context, c Caller, name string) (ended EndedSignIns, err error) {
	listed, err := i.SignIns(ctx, c)
	if err != nil {
		return ended, err
	}
	person, ok := parsePerson(name)
	if !ok {
		return ended, badField("person", "must be an address, or %s and a subject, as the list of sign-ins or the audit log spells it", subjectPrefix)
	}
	event := i.event(c, "sign_in.end", c.store, person)
	if event.ID, err = i.fleet.Reserve(ctx, store.Reservation{}); err != nil {
		return ended, i.outage(ctx, err)
	}
	cutoff := signInCutoff(event.ID, person, c.store)
	cutoff.Lapse = max(i.now().Unix(), i.replica.Latest().Passed) + int64(sessionLifetime/time.Second) + revocation.Linger

	var entries []revocation.Entry
	for _, in := range listed {
		if in.Person == person { // so that verifiers, and the inspector, call it revoked too
			entries = append(entries, tokenEntry(in.ID, in.Expires.Unix()))
		}
	}
	if ended.Listed = len(entries); ended.Listed == 0 {
		ended.Warnings = []string{notSignedIn(c, person, listed)}
	}
	event.Detail = strconv.Itoa(ended.Listed) + " listed"
	ended.Receipt, err = i.publish(ctx, store.Change{Entries: append(entries, cutoff), Audit: event})
	return ended, err
}

func notSignedIn(c Caller, person string, listed []SignIn) string {
	warning := "person: is not listed as signed in, though any sign-in of that name has ended; "
	if c.store != "" {
		warning = "person: is not listed as signed in for your store, and a sign-in for another or for all stores goes on; "
	}
	var others []string
	for _, in := range listed {
		if others = append(others, in.Person); in.unverified == person {
			return "person: is an address that the provider has not verified, and who gave it is still signed in as " + in.Person + "; end that name"
		}
	}
	if meant := suggest.Closest(person, others); meant != "" {
		return warning + "did you mean " + meant + "?"
	}
	return warning + "check the spelling"
}
