package issuer

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

// credential makes one, and returns it with its holder.
func (n *node) credential(ceiling *CeilingRequest, permissions ...Permission) (Credential, Caller) {
	n.w.t.Helper()
	made, err := n.CreateCredential(context.Background(), n.root, CredentialRequest{Permissions: convert[string](permissions), Ceiling: ceiling})
	noError(n.w.t, err)
	return made, n.signIn(made.Secret)
}

func (n *node) signIn(secret string) Caller {
	n.w.t.Helper()
	c, err := n.Authenticate(context.Background(), "", secret)
	noError(n.w.t, err)
	return c
}

func wantRefusal(t *testing.T, err, kind error, words string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got the error %v, want %v with %q", err, kind, words)
	}
}

func wantBadField(t *testing.T, err error, field string) {
	t.Helper()
	if fields, _ := errors.AsType[jsonbody.Fields](err); fields[field] == "" {
		t.Fatalf("got the error %v, want one for the field %s", err, field)
	}
}

func TestACeilingBoundsEveryToken(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		_, c := n.credential(&CeilingRequest{Scopes: []string{"read"}, MaxTTL: new(10 * time.Minute)}, Transact)
		read, both := []string{"read"}, []string{"read", "write"}

		m, err := n.Mint(ctx, c, MintRequest{Scopes: read})
		noError(t, err)
		wantEqual(t, "the default life", m.Expires-m.Created, 600)
		wantEqual(t, "the creator", m.CreatedBy, c.ID())
		_, _, err = n.Rotate(ctx, c, idOf(m), 0)
		noError(t, err)
		for words, req := range map[string]MintRequest{
			`has "write", which`: {Scopes: both},
			"of 601s":            {TTL: new(601 * time.Second)},
			"max_ttl is":         {ExpiresAt: new(w.now().Add(time.Hour)), NotBefore: new(w.now().Add(59 * time.Minute))},
		} {
			_, err = n.Mint(ctx, c, req)
			wantRefusal(t, err, ErrForbidden, words)
		}

		long, wide := n.mint(MintRequest{Scopes: read}), n.mint(MintRequest{Scopes: both, TTL: new(time.Minute)})
		for words, above := range map[string]Minted{"ceiling.max_ttl": long, "ceiling.scopes": wide} {
			_, _, err = n.Rotate(ctx, c, idOf(above), 0)
			wantRefusal(t, err, ErrForbidden, words)
			wantVerdict(t, above, nil, n.Verifier())
		}

		_, err = n.Derive(ctx, c, idOf(wide), DeriveRequest{Subject: new("ann")})
		wantRefusal(t, err, ErrForbidden, "ceiling.scopes")
		_, err = n.Derive(ctx, c, idOf(long), DeriveRequest{Subject: new("ann"), TTL: new(time.Hour)})
		wantRefusal(t, err, ErrForbidden, "ceiling.max_ttl")
		d, err := n.Derive(ctx, c, idOf(long), DeriveRequest{Subject: new("ann")})
		noError(t, err)
		wantEqual(t, "a derived token's default life", d.Claims.Expires-d.Claims.IssuedAt, 600)

		none, _ := n.credential(&CeilingRequest{Scopes: []string{}}, Transact)
		n.restart()
		_, err = n.Mint(ctx, n.signIn(none.Secret), MintRequest{Scopes: read})
		wantRefusal(t, err, ErrForbidden, "ceiling.scopes")
	})
}

func TestMintsPerMinute(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		_, c := n.credential(&CeilingRequest{Scopes: []string{}, MintsPerMinute: new(int64(3))}, Transact)
		_, err := n.Mint(ctx, c, MintRequest{Scopes: []string{"refused"}})
		wantError(t, err, ErrForbidden)
		m, err := n.Mint(ctx, c.Once("k"), MintRequest{})
		noError(t, err)
		time.Sleep(20 * time.Second)
		_, err = n.Derive(ctx, c, idOf(m), DeriveRequest{Subject: new("ann")})
		noError(t, err)
		_, _, err = n.Rotate(ctx, c, idOf(m), time.Hour)
		noError(t, err)

		_, err = n.Mint(ctx, c, MintRequest{})
		wantRefusal(t, err, ErrTooMany, "mints_per_minute of 3")
		e, _ := errors.AsType[excess](err)
		wantEqual(t, "the wait", e.RetryAfter(), 40*time.Second)
		_, err = n.Mint(ctx, c.Once("k"), MintRequest{})
		noError(t, err) // a repeat makes nothing

		time.Sleep(e.RetryAfter())
		_, err = n.Mint(ctx, c, MintRequest{})
		noError(t, err)
		_, err = n.Mint(ctx, c, MintRequest{})
		wantError(t, err, ErrTooMany)
	})
}

func TestNoCredentialGetsAboveItsCeiling(t *testing.T) {
	onBolt(t, func(t *testing.T, w *world) {
		n, ctx := w.start(), t.Context()
		own := CeilingRequest{Scopes: []string{"a", "b"}, MaxTTL: new(time.Hour), MintsPerMinute: new(int64(5))}
		self, c := n.credential(&own, Permissions()...)
		free, _ := n.credential(nil, Transact)

		child, err := n.CreateCredential(ctx, c, CredentialRequest{Permissions: []string{"TRANSACT"}, Ceiling: &CeilingRequest{Scopes: []string{"a"}}})
		noError(t, err)
		wantEqual(t, "the ceiling", child.Ceiling.String(), `{"scopes":["a"],"max_ttl":3600,"mints_per_minute":5}`)

		for part, above := range map[string]CeilingRequest{
			"ceiling.scopes":           {[]string{"a", "c"}, own.MaxTTL, own.MintsPerMinute},
			"ceiling.max_ttl":          {own.Scopes, new(2 * time.Hour), own.MintsPerMinute},
			"ceiling.mints_per_minute": {own.Scopes, own.MaxTTL, new(int64(6))},
		} {
			_, err = n.CreateCredential(ctx, c, CredentialRequest{Permissions: []string{"VIEW"}, Ceiling: &above})
			wantRefusal(t, err, ErrForbidden, part)
			_, _, err = n.ChangeCredential(ctx, c, self.ID, CredentialChange{Ceiling: &above})
			wantRefusal(t, err, ErrForbidden, part)
		}
		for _, lift := range []CredentialChange{
			{Nulls: []string{"ceiling"}},
			{Ceiling: &CeilingRequest{}},
			{Ceiling: &CeilingRequest{Scopes: own.Scopes, MaxTTL: own.MaxTTL}},
			{Ceiling: &CeilingRequest{Scopes: own.Scopes, MintsPerMinute: own.MintsPerMinute}},
		} {
			_, _, err = n.ChangeCredential(ctx, c, child.ID, lift)
			wantError(t, err, ErrForbidden)
		}

		_, _, errRotate := n.RotateCredential(ctx, c, free.ID, 0)
		_, _, errChange := n.ChangeCredential(ctx, c, free.ID, CredentialChange{Ceiling: &own})
		_, errDelete := n.DeleteCredential(ctx, c, free.ID)
		_, errRestore := n.Restore(ctx, c, strings.NewReader(""), nil)
		_, errImport := n.ImportKey(ctx, c, "", false)
		for _, err := range []error{errRotate, errChange, errDelete, errRestore, errImport, n.Backup(ctx, c, io.Discard)} {
			wantRefusal(t, err, ErrForbidden, "ceiling")
		}
	})
}
