package issuer

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

func groupRole(group, store string, permissions ...Permission) Role {
	return Role{Group: group, Store: store, Permissions: permissions}
}

func withRoles(roles ...Role) func(*Options) {
	return func(o *Options) { o.SSO = SSO{"provider", roles} }
}

func member(name string, groups ...string) Identity {
	return Identity{Subject: name, Email: name + "@example.com", Verified: true, Groups: groups}
}

func (n *node) admitted(who Identity) string {
	n.w.t.Helper()
	session, err := n.SignIn(context.Background(), who)
	noError(n.w.t, err)
	return session.Raw
}

// standing says who holds a session, for which store and with what, or "ended".
func (n *node) standing(session string) string {
	n.w.t.Helper()
	c, err := n.Resume(context.Background(), session)
	if err != nil {
		wantError(n.w.t, err, ErrUnauthorized)
		return "ended"
	}
	return fmt.Sprintf("%s %q %s", c.ID(), c.Store(), spell(c.permissions))
}

func (n *node) signedIn(c Caller) string {
	n.w.t.Helper()
	all, err := n.SignIns(context.Background(), c)
	noError(n.w.t, err)
	var people []string
	for _, in := range all {
		people = append(people, strings.TrimSuffix(in.Person, "@example.com")+in.Store)
	}
	return strings.Join(people, " ")
}

func TestRoles(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withRoles(
			groupRole("shop", "42", View), groupRole("admins", "", Manage), groupRole("editors", "42", Transact),
			Role{Email: "ok@example.com", Permissions: []Permission{View}},
		))
		for want, who := range map[string]Identity{
			`a@example.com "42" VIEW TRANSACT`: member("a", "editors", "admins", "shop"),
			`ok@example.com "" MANAGE VIEW`:    member("OK", "editors", "admins"),
			`sso:root "" MANAGE`:               {Subject: "root", Email: "ok@example.com", Groups: []string{"admins"}},
			`sso:ok@example.com "" MANAGE`:     {Subject: "ok@example.com", Email: "root", Verified: true, Groups: []string{"admins"}},
		} {
			wantEqual(t, "the person", n.standing(n.admitted(who)), want)
		}
		for want, who := range map[string]Identity{
			"you are b@example.com, and have no role": member("b", "Admins", ""),
			"you are o\u212a@example.com":             member("O\u212a"),
			"has not verified your address":           {Subject: "ok", Email: "ok@example.com"},
			"no usable address":                       {Subject: "ok@example.com", Verified: true},
			"no usable name":                          {Email: "ok@example.com", Verified: true},
			"what it sends as sub":                    {Subject: "a\nb", Groups: []string{"admins"}},
		} {
			_, err := n.SignIn(t.Context(), who)
			if wantError(t, err, ErrForbidden); !strings.Contains(err.Error(), want) {
				t.Errorf("got %q, want %q", err, want)
			}
		}
		wantEqual(t, "refusals in the log", strings.Count(w.log.String(), "single sign-on refused"), 6)
	})
}

func TestASessionFollowsTheRoles(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		viewers, editors := groupRole("viewers", "", View), groupRole("editors", "", Transact)
		n := w.start(withRoles(viewers, editors))
		session := n.admitted(member("a", "viewers", "editors", "shop"))
		const both = `a@example.com "" VIEW TRANSACT`
		for _, c := range []struct {
			what string
			sso  SSO
			want string
		}{
			{"a role less", SSO{"provider", []Role{viewers}}, `a@example.com "" VIEW`},
			{"more permissions", SSO{"provider", []Role{groupRole("viewers", "", View, Manage), editors}}, both},
			{"others' roles", SSO{"provider", []Role{groupRole("x", "", Manage), {Email: "b@example.com", Store: "1"}, editors, viewers, groupRole("shop", "42", View)}}, both},
			{"a group of theirs comes first", SSO{"provider", []Role{groupRole("shop", "42", View), viewers, editors}}, "ended"},
			{"another store", SSO{"provider", []Role{groupRole("viewers", "42", View), editors}}, "ended"},
			{"another group", SSO{"provider", []Role{groupRole("x", "", View, Transact)}}, "ended"},
			{"another provider", SSO{"other", []Role{viewers, editors}}, "ended"},
			{"off", SSO{}, "ended"},
		} {
			o := n.options
			o.SSO = c.sso
			apply, err := n.PrepareSecrets(t.Context(), o)
			noError(t, err)
			apply()
			wantEqual(t, c.what, n.standing(session), c.want)
		}
	})
}

func TestNothingElsePassesAsASession(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withRoles(groupRole("admins", "", Permissions()...)), func(o *Options) { o.HSSecret = firstHS })
		session := n.admitted(member("a", "admins"))
		claims := n.verifier.Explain(session, verifier.Request{}).Claims
		payload, err := json.Marshal(claims)
		noError(t, err)
		forged, err := n.hsKey(keys.HS256).Sign(payload)
		noError(t, err)
		wantEqual(t, "an HS token", n.standing(forged), "ended")

		claims.Credential, claims.StoreID = "", "1"
		key, err := n.signingKey(t.Context(), "")
		noError(t, err)
		_, storefront, err := n.sign(t.Context(), key, claims)
		noError(t, err)
		wantEqual(t, "a storefront token", n.standing(storefront), "ended")

		_, err = n.Authenticate(t.Context(), "", session)
		wantError(t, err, ErrUnauthorized)
		person, err := n.Resume(t.Context(), session)
		noError(t, err)
		_, err = n.StartSession(t.Context(), person)
		wantError(t, err, ErrUnauthorized)
		_, err = n.AdminToken(t.Context(), person)
		wantError(t, err, ErrUnauthorized)
	})
}

func TestEndingSignIns(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(withRoles(groupRole("shop", "42", Manage), groupRole("viewers", "", View)))
		_, err := n.StartSession(t.Context(), n.root)
		noError(t, err)
		wide, narrow, other := n.admitted(member("ops", "viewers")), n.admitted(member("ops", "shop")), n.admitted(member("dev", "viewers"))
		shop, err := n.Resume(t.Context(), n.admitted(member("boss", "shop")))
		noError(t, err)
		wantEqual(t, "root's list", n.signedIn(n.root), "boss42 dev ops42 ops")
		wantEqual(t, "a store's list", n.signedIn(shop), "boss42 ops42")

		viewer, err := n.Resume(t.Context(), other)
		noError(t, err)
		_, err = n.EndSignIns(t.Context(), viewer, "ops@example.com")
		wantError(t, err, ErrForbidden)
		_, err = n.RevokePresented(t.Context(), viewer, wide)
		wantError(t, err, ErrForbidden)

		end := func(c Caller, person string) string {
			ended, err := n.EndSignIns(t.Context(), c, person)
			noError(t, err)
			return fmt.Sprint(ended.Listed, ended.Warnings)
		}
		const unlisted = "0 [person: is not listed as signed in, though any sign-in of that name has ended; "
		wantEqual(t, "a typo", end(n.root, "osp@example.com"), unlisted+"did you mean ops@example.com?]")
		wantEqual(t, "another store's person", end(shop, "dev@example.com"),
			"0 [person: is not listed as signed in for your store, and a sign-in for another or for all stores goes on; did you mean ops@example.com?]")
		n.admitted(Identity{Subject: "u", Email: "oops@example.com", Groups: []string{"viewers"}})
		wantEqual(t, "an unverified address", strings.Contains(end(n.root, "oops@example.com"), "still signed in as sso:u;"), true)
		wantEqual(t, "by that name", end(n.root, "sso:u"), "1 []")
		wantEqual(t, "within a store", end(shop, "OPS@example.com"), "1 []")
		wantEqual(t, "the store's session", n.standing(narrow), "ended")
		wantEqual(t, "the other session", n.standing(wide), `ops@example.com "" VIEW`)
		wantEqual(t, "everywhere", end(n.root, "ops@example.com"), "1 []")
		wantEqual(t, "the other session", n.standing(wide), "ended")

		_, err = n.RevokePresented(t.Context(), viewer, other)
		noError(t, err)
		again := n.admitted(member("ops", "viewers"))
		n.restart()
		wantEqual(t, "after a sign-out and a new sign-in", n.signedIn(n.root), "ops boss42")
		wantEqual(t, "the ended session", n.standing(wide), "ended")
		w.pass(8*time.Hour - time.Minute)
		wantEqual(t, "the new session", n.standing(again), `ops@example.com "" VIEW`)
		w.pass(time.Minute)
		wantEqual(t, "after 8 hours", n.standing(again)+n.signedIn(n.root), "ended")
	})
}

func TestEndingSignInsThatTheStoreHasLost(t *testing.T) {
	w := onRedis(t)
	roles := withRoles(groupRole("shop", "42", View))
	nodes := w.startTogether(2, roles)
	a, b := nodes[0], nodes[1]
	session, other := a.admitted(member("ops", "shop")), a.admitted(member("dev", "shop"))
	w.redis.Do("FLUSHALL")
	var ended EndedSignIns
	testenv.Eventually(t, "the replicas have written back", func() bool {
		var err error
		ended, err = b.EndSignIns(t.Context(), b.root, "ops@example.com")
		return err == nil && ended.Receipt.Confirmed == 2
	})
	wantEqual(t, "listed", ended.Listed, 0)
	wantEqual(t, "at the first replica", a.standing(session), "ended")
	wantEqual(t, "somebody else", a.standing(other), `dev@example.com "42" VIEW`)
	wantEqual(t, "the format is raised", b.replica.Latest().Raised(), false)
	for e := range b.replica.State().Set.All() {
		wantEqual(t, "an entry names the person", strings.Contains(fmt.Sprint(e), "ops"), false)
		wantEqual(t, "the entry outlasts the session", e.Lapse > time.Now().Add(sessionLifetime).Unix(), true)
	}

	w.redis.Do("FLUSHALL")
	testenv.Eventually(t, "the keys and the ending are written back", func() bool {
		ring, err := a.store.Ring(t.Context())
		stored := 0
		return err == nil && len(ring.Keys) > 0 && a.store.Entries(t.Context(), func(batch []revocation.Entry) error {
			stored += len(batch)
			return nil
		}) == nil && stored > 0
	})
	fresh := w.start(roles)
	wantEqual(t, "at a new replica", fresh.standing(session), "ended")
	wantEqual(t, "somebody else", fresh.standing(other), `dev@example.com "42" VIEW`)
}
