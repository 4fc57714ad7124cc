package issuer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/internal/protocol/terms"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
	"github.com/mintmark-auth/mintmark/verifier"
)

func (n *node) grant(c Credential, permissions ...Permission) Receipt {
	n.w.t.Helper()
	_, r, err := n.ChangeCredential(context.Background(), n.root, c.ID, CredentialChange{Permissions: convert[string](permissions)})
	noError(n.w.t, err)
	return r
}

func (n *node) rotateSecret(c Credential, grace time.Duration) Credential {
	n.w.t.Helper()
	rotated, _, err := n.RotateCredential(context.Background(), n.root, c.ID, grace)
	noError(n.w.t, err)
	return rotated
}

// beforeEdit runs act once, between the look and the write of the next change to a credential.
func (n *node) beforeEdit(act func()) {
	n.store.beforeCommit.Store(new(func(c store.Change) {
		if c.IfLatest != nil {
			n.store.beforeCommit.Store(nil)
			act()
		}
	}))
}

func TestAdminTokensLoseWhatTheirCredentialLoses(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start()
		edge := w.edge(verifier.Options{Audiences: []string{adminAudience}}, n)
		made, c := n.credential(nil, View, Transact)
		token, err := n.AdminToken(t.Context(), c)
		noError(t, err)
		for _, step := range []struct {
			held []Permission
			want string
		}{
			{[]Permission{View, Transact, Manage}, "VIEW TRANSACT"},
			{[]Permission{View, Derive}, "VIEW DERIVE"},
			{[]Permission{Manage}, ""},
			{[]Permission{Transact}, "TRANSACT"},
		} {
			wantEqual(t, "confirmed", n.grant(made, step.held...).Confirmed, 2)
			atEdge, err := edge.Verify(token.Raw, verifier.Request{})
			noError(t, err)
			wantEqual(t, "the scope at the edge", atEdge.Scope(), step.want)
			wantEqual(t, "the permissions at the issuer", spell(n.signIn(token.Raw).permissions), step.want)
		}
	})
}

func TestARotationEndsEarlierSecretsWithTheirTokens(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		edge := w.edge(verifier.Options{Audiences: []string{adminAudience}}, n)
		// uses returns a test of a secret, and of an admin token and a session that were traded for it.
		uses := func(secret string) func(live bool) {
			token, err := n.AdminToken(ctx, n.signIn(secret))
			noError(t, err)
			session, err := n.StartSession(ctx, n.signIn(secret))
			noError(t, err)
			return func(live bool) {
				t.Helper()
				_, errSecret := n.Authenticate(ctx, "", secret)
				_, errToken := n.Authenticate(ctx, "", token.Raw)
				_, errSession := n.Resume(ctx, session.Raw)
				_, errEdge := edge.Verify(token.Raw, verifier.Request{})
				for at, err := range []error{errSecret, errToken, errSession, errEdge} {
					if (err == nil) != live {
						t.Fatalf("use %d: got %v, and want it to work: %v", at, err, live)
					}
				}
			}
		}
		first, _ := n.credential(nil, View)
		before := uses(first.Secret)
		second := n.rotateSecret(first, time.Minute)
		wantEqual(t, "the old secret's end", second.OldSecretEnds, w.now().Add(time.Minute).UTC().Truncate(time.Millisecond))
		during, next := uses(first.Secret), uses(second.Secret)
		third := n.rotateSecret(first, 5*time.Minute) // which gives the first no more time
		last := uses(third.Secret)
		before(true)
		during(true)

		w.pass(time.Minute)
		for _, step := range []time.Duration{0, -time.Minute} {
			w.step(step)
			before(false)
			during(false)
			next(true)
		}
		w.step(time.Minute)
		fourth := n.rotateSecret(first, 0)
		n.restart()
		next(false)
		last(false)
		newest := uses(fourth.Secret)
		newest(true)

		page, err := n.Credentials(ctx, n.root, Paging{}, nil)
		noError(t, err)
		wantEqual(t, "credentials", page.Total, 1)
		wantEqual(t, "the client id", n.signIn(fourth.Secret).ClientID(), first.ClientID)
		_, err = n.DeleteCredential(ctx, n.root, first.ID)
		noError(t, err)
		_, err = n.Authenticate(ctx, "", fourth.Secret)
		wantError(t, err, ErrUnauthorized)
	})
}

func TestEditsOfACredentialThatCross(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		leaked, thief := n.credential(nil, Manage, Transact)
		n.beforeEdit(func() { n.grant(leaked, Manage) })
		_, _, err := n.ChangeCredential(ctx, thief, leaked.ID, CredentialChange{Permissions: []string{"MANAGE", "TRANSACT"}})
		wantError(t, err, ErrForbidden)
		_, err = n.CreateCredential(ctx, thief, CredentialRequest{Permissions: []string{"TRANSACT"}})
		wantError(t, err, ErrForbidden)
		n.beforeEdit(func() { n.rotateSecret(leaked, 0) })
		_, _, err = n.RotateCredential(ctx, thief, leaked.ID, 0)
		wantError(t, err, ErrUnauthorized)

		// One may give TRANSACT and the other lift a ceiling, but not both.
		short := &CeilingRequest{MaxTTL: new(time.Hour)}
		_, minter := n.credential(short, Manage, Transact)
		_, manager := n.credential(nil, Manage)
		shared, _ := n.credential(short, Manage)
		n.beforeEdit(func() {
			_, _, err := n.ChangeCredential(ctx, manager, shared.ID, CredentialChange{Ceiling: &CeilingRequest{}})
			noError(t, err)
		})
		_, _, err = n.ChangeCredential(ctx, minter, shared.ID, CredentialChange{Permissions: []string{"TRANSACT"}})
		wantError(t, err, ErrForbidden)
	})
}

func TestNoLossOrRestoreGivesACredentialBackWhatItLost(t *testing.T) {
	w := onRedis(t)
	nodes := w.startTogether(2)
	a, b, ctx := nodes[0], nodes[1], t.Context()
	made, _ := a.credential(nil, View, Transact)
	restore, setBack := a.backUp(), w.dump()
	_, _, err := a.ChangeCredential(ctx, a.root, made.ID, CredentialChange{
		Name: new("till"), Permissions: []string{"TRANSACT"}, Ceiling: &CeilingRequest{Scopes: []string{}},
	})
	noError(t, err)
	rotated := b.rotateSecret(made, 0)

	noError(t, setBack())
	testenv.Eventually(t, "the write-back", func() bool {
		stored, _ := a.store.Credentials(ctx)
		return len(stored) == 2
	})
	restore(b)
	a.halt()
	b.halt()
	fresh := w.start()
	_, err = fresh.Authenticate(ctx, "", made.Secret)
	wantError(t, err, ErrUnauthorized)
	c := fresh.signIn(rotated.Secret)
	wantEqual(t, "the credential", c.Name()+" "+spell(c.permissions)+" "+c.Ceiling().String(), `till TRANSACT {"scopes":[]}`)
}

func TestVerifiersHearOnlyOfPermissionsAndRotations(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		made, _ := n.credential(&CeilingRequest{MaxTTL: new(time.Hour)}, View)
		wantEqual(t, "raised", n.formatRaised(), true)
		_, _, err := n.ChangeCredential(ctx, n.root, made.ID, CredentialChange{Name: new("till"), Permissions: []string{"MANAGE"}})
		noError(t, err)
		n.rotateSecret(made, 0)
		for version, want := range map[uint16]string{1: "", feed.Version: "credential_change" + terms.Permissions + " rotation "} {
			entries, _, err := n.Feed(ctx, n.root, feed.Poll{Version: version})
			noError(t, err)
			got := ""
			for e := range entries {
				if e.Kind != revocation.KindHorizon {
					got += string(e.Kind) + e.Name + " "
				}
			}
			wantEqual(t, "the feed", got, want)
		}
	})
}

func TestChangingACredential(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		made, err := n.CreateCredential(ctx, n.root, CredentialRequest{
			Name: "till", Store: new("a"), Permissions: []string{"VIEW"}, Ceiling: &CeilingRequest{Scopes: []string{"read"}},
		})
		noError(t, err)
		for field, req := range map[string]CredentialChange{
			"body": {}, "permissions": {Permissions: []string{}}, "name": {Nulls: []string{"name"}},
			"ceiling.max_ttl":          {Ceiling: &CeilingRequest{MaxTTL: new(time.Duration(0))}},
			"ceiling.mints_per_minute": {Ceiling: &CeilingRequest{MintsPerMinute: new(int64(0))}},
			"ceiling.scopes[0]":        {Ceiling: &CeilingRequest{Scopes: []string{"a b"}}},
			"ceiling.scopes":           {Ceiling: &CeilingRequest{Scopes: []string{strings.Repeat("s", 7000)}}},
		} {
			_, _, err := n.ChangeCredential(ctx, n.root, made.ID, req)
			wantBadField(t, err, field)
		}
		_, _, err = n.ChangeCredential(ctx, n.root, made.ID, CredentialChange{Ceiling: &CeilingRequest{}, Nulls: []string{"ceiling.max_ttl"}})
		wantBadField(t, err, "ceiling.scopes")
		_, _, err = n.ChangeCredential(ctx, n.root, made.ID, CredentialChange{Permissions: []string{"VERIFY"}})
		wantRefusal(t, err, ErrForbidden, "bound to a store")
		_, _, err = n.RotateCredential(ctx, n.storeCaller("b", Manage), made.ID, 0)
		wantError(t, err, ErrNotFound)

		changed, _, err := n.ChangeCredential(ctx, n.root, made.ClientID, CredentialChange{Name: new("desk"), Ceiling: &CeilingRequest{MaxTTL: new(time.Hour)}})
		noError(t, err)
		wantEqual(t, "updated later", changed.Updated.After(made.Updated), true)
		wantEqual(t, "the warning", strings.HasPrefix(strings.Join(changed.Warnings, "|"), "ceiling.scopes: is left out"), true)
		events, _, err := n.Audit(ctx, n.root, Paging{Limit: 1})
		noError(t, err)
		wantEqual(t, "the detail", events[0].Detail, `name: "till" to "desk"; ceiling: {"scopes":["read"]} to {"max_ttl":3600}`)

		wantEqual(t, "used", changed.LastUsed.IsZero(), true)
		n.signIn(made.Secret)
		used := w.now().UTC().Truncate(time.Second)
		n.restart()
		w.pass(time.Hour)
		shown, err := n.Credential(ctx, n.root, made.ID)
		noError(t, err)
		wantEqual(t, "the last use", shown.LastUsed, used)
		wantEqual(t, "the time of the change", shown.Updated, changed.Updated)
	})
}

func TestBasicAuthAtAnAdminGate(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n := w.start(func(o *Options) { o.Verifier.Audiences = []string{adminAudience} })
		made, err := n.CreateCredential(t.Context(), n.root, CredentialRequest{Store: new("a"), Permissions: []string{"VIEW"}})
		noError(t, err)
		token, err := n.AdminToken(t.Context(), n.signIn(made.Secret))
		noError(t, err)
		ask := func(id, secret string, req verifier.Request) error {
			r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
			r.SetBasicAuth(id, secret)
			r.Header.Set("X-Api-Key", "another product's")
			got, err := n.Verifier().VerifyHTTP(r, req)
			if err == nil && got.Subject()+got.Scope()+got.KeyID() != made.ClientID+"VIEW" {
				return errors.New("it is taken for " + got.Subject())
			}
			return err
		}
		noError(t, ask(made.ClientID, made.Secret, verifier.Request{Scopes: []string{"VIEW"}, Store: "a"}))
		wantError(t, ask(made.ClientID, made.Secret, verifier.Request{Scopes: []string{"MANAGE"}}), verifier.ErrMissingScope)
		wantError(t, ask(made.ClientID, made.Secret, verifier.Request{Store: "b"}), verifier.ErrWrongStore)
		wantError(t, ask(made.ClientID, made.Secret, verifier.Request{NoRoute: true}), verifier.ErrNoRoute)
		for _, bad := range [][2]string{{"root", made.Secret}, {made.ClientID, "wrong"}, {made.ClientID, ""}, {"", token.Raw}} {
			wantError(t, ask(bad[0], bad[1], verifier.Request{}), verifier.ErrInvalidToken)
		}
		n.restart(func(o *Options) { o.Verifier.Audiences = nil })
		wantRefusal(t, ask(made.ClientID, made.Secret, verifier.Request{}), verifier.ErrInvalidToken, "not a JWT")
	})
}

// A slowBody lets something happen before it is read.
type slowBody struct {
	io.Reader
	meanwhile func()
}

func (b *slowBody) Read(p []byte) (int, error) {
	b.meanwhile()
	return b.Reader.Read(p)
}

func TestASlowRequestGetsNothingThatItsCredentialHasLost(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		made, early := n.credential(nil, Permissions()...)
		m := n.mint(MintRequest{Scopes: []string{"write"}})
		var saved bytes.Buffer
		noError(t, n.Backup(ctx, early, &saved))
		_, errRestore := n.Restore(ctx, early, &slowBody{&saved, sync.OnceFunc(func() {
			_, _, err := n.ChangeCredential(ctx, n.root, made.ID, CredentialChange{Ceiling: &CeilingRequest{Scopes: []string{}}})
			noError(t, err)
		})}, func(_, _ api.Counts) { t.Error("the restore went on") })
		_, errImport := n.ImportKey(ctx, early, "", true)
		_, errMint := n.Mint(ctx, early, MintRequest{Scopes: m.Scopes})
		_, errDerive := n.Derive(ctx, early, idOf(m), DeriveRequest{Subject: new("ann")})
		_, _, errRotate := n.Rotate(ctx, early, idOf(m), 0)
		for _, err := range []error{errRestore, errImport, errMint, errDerive, errRotate} {
			wantRefusal(t, err, ErrForbidden, "ceiling")
		}

		wantAll := func(want error) {
			t.Helper()
			_, errChange := n.Change(ctx, early, idOf(m), ChangeRequest{Name: new("mine")})
			_, errRevoke := n.RevokeAll(ctx, early, Cutoff{Store: "1"})
			_, errKey := n.RotateKey(ctx, early, "", true)
			for _, err := range []error{errChange, errRevoke, errKey} {
				wantError(t, err, want)
			}
		}
		n.grant(made, View)
		wantAll(ErrForbidden)
		n.rotateSecret(made, 0)
		wantAll(ErrUnauthorized)
	})
}
