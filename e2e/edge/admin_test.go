package edge

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// platform gives the flags of a gate before an API that credentials call.
func platform() []string {
	return []string{"--gate-audiences", "admin", "--gate-routes", `[
		{"methods": ["GET"], "path": "/stores/{store}/*", "scope": "VIEW"},
		{"methods": ["POST"], "path": "/stores/{store}/*", "scope": "TRANSACT"}]`}
}

// An adminFleet is two replicas and an edge, all with the platform's gate.
type adminFleet struct {
	t          *testing.T
	a, b, edge *harness.Node
}

func newAdminFleet(t *testing.T) adminFleet {
	t.Parallel()
	flags := append(harness.OnHealthyRedis(t), platform()...)
	f := adminFleet{t: t, a: harness.IssuerProcess(t, flags...), b: harness.IssuerProcess(t, flags...)}
	f.edge = harness.EdgeProcess(t, f.b.URL, platform()...)
	f.settle(api.Receipt{})
	return f
}

// settle returns at once for a complete receipt. On a busy machine one may run
// out of time, and then a later one answers for it.
func (f adminFleet) settle(r api.Receipt) {
	f.t.Helper()
	if r.Confirmed+len(r.Pending) < 3 && r.Confirmed > 0 {
		f.t.Fatalf("the receipt %+v leaves a verifier out", r)
	}
	testenv.Eventually(f.t, "every verifier confirms", func() bool { return r.Confirmed == 3 || f.a.Revoke(f.a.Mint(`{}`).ID).Confirmed == 3 })
}

// want fails unless each gate gives this verdict on a request for store 42.
func (f adminFleet) want(verdict, method, authorization string, gates ...*harness.Node) {
	f.t.Helper()
	for _, gate := range gates {
		r := gate.Do(method, "/v1/check/stores/42/orders", "", "Authorization", authorization)
		if got := r.Header.Get("X-Token-Error"); got != verdict && (verdict != "ok" || r.Status != http.StatusOK) {
			f.t.Fatalf("the gate at %s answered %d %s, want %s", gate.Addr, r.Status, r.Body, verdict)
		}
	}
}

func TestAdminTokenLosesWhatItsCredentialLost(t *testing.T) {
	f := newAdminFleet(t)
	for round := range 6 {
		c := f.a.Credential(`{"permissions": ["VIEW", "TRANSACT"], "store_id": 42}`)
		token, basic := "Bearer "+f.b.AdminToken(c.ClientSecret), harness.Basic(c.ClientID, c.ClientSecret)
		// Each gate takes its turn to be asked first, when a lag would show.
		gates := slices.Repeat([]*harness.Node{f.edge, f.b, f.a}, 2)[round%3:][:3]
		f.want("ok", "POST", token, gates...)

		f.settle(*[]*harness.Node{f.a, f.b}[round%2].ChangeCredential(c.ID, `{"permissions": ["VIEW"]}`).Receipt)
		f.want("missing_scope", "POST", token, gates...)
		f.want("missing_scope", "POST", basic, f.a, f.b)
		f.want("ok", "GET", token, gates...)
		for _, replica := range []*harness.Node{f.a, f.b} {
			replica.Do("POST", "/v1/tokens", "", "Authorization", token).Want(http.StatusForbidden)
		}
		if round > 0 {
			continue
		}
		// An edge that has only its file knows too.
		f.edge.Kill()
		f.b.Freeze()
		h := f.edge.Start().Do("GET", "/v1/check/stores/42/orders", "", "Authorization", token).Want(http.StatusOK).Header
		if h.Get("X-Token-Scopes") != "VIEW" {
			t.Errorf("the edge hands on %v", h)
		}
		f.b.Thaw()
	}
}

func TestOldSecretEndsWithItsGrace(t *testing.T) {
	f := newAdminFleet(t)
	first := f.a.Credential(`{"permissions": ["VIEW"], "store_id": 42}`)
	// holder gives a test of a secret, and of an admin token that was traded for it now.
	holder := func(c api.Credential) (want func(works bool)) {
		token, basic := "Bearer "+f.b.AdminToken(c.ClientSecret), harness.Basic(first.ClientID, c.ClientSecret)
		return func(works bool) {
			t.Helper()
			byToken, bySecret, status := "revoked", "invalid_token", http.StatusUnauthorized
			if works {
				byToken, bySecret, status = "ok", "ok", http.StatusOK
			}
			f.want(byToken, "GET", token, f.edge, f.b, f.a)
			f.want(bySecret, "GET", basic, f.b, f.a)
			f.b.As(c.ClientSecret, "GET", "/v1/tokens", "").Want(status)
			f.a.Do("GET", "/v1/tokens", "", "Authorization", token).Want(status)
		}
	}
	rotate := func(body string) api.Credential {
		c := f.a.RotateCredential(first.ID, body)
		f.settle(*c.Receipt)
		return c
	}
	early := holder(first)
	second := holder(rotate(`{}`))
	inGrace := holder(first)
	for _, want := range []func(bool){early, inGrace, second} {
		want(true)
	}

	// A shorter grace overtakes the longer one, and ends with no further event.
	rotated := rotate(`{"grace": 1}`)
	third := holder(rotated)
	time.Sleep(time.Until(rotated.OldSecretEndsAt))
	for _, want := range []func(bool){early, inGrace, second} {
		want(false)
	}
	third(true)

	fourth := holder(rotate(`{"grace": 0}`))
	third(false)
	fourth(true)
}

func TestBasicAuthAtTheGate(t *testing.T) {
	f := newAdminFleet(t)
	c, other := f.a.Credential(`{"permissions": ["VIEW"], "store_id": 42}`), f.a.Credential(`{"permissions": ["VIEW"], "store_id": 43}`)
	basic := harness.Basic(c.ClientID, c.ClientSecret)
	h := f.b.Do("GET", "/v1/check/stores/42/orders", "", "Authorization", basic).Want(http.StatusOK).Header
	for name, want := range map[string]string{"X-Token-Id": "-", "X-Token-Subject": c.ClientID, "X-Token-Store": "42", "X-Token-Scopes": "VIEW"} {
		if h.Get(name) != want {
			t.Errorf("%s is %q, want %q", name, h.Get(name), want)
		}
	}
	testenv.Eventually(t, "the other replica shows the use", func() bool {
		return harness.Decode[api.Credential](f.a.Root("GET", "/v1/credentials/"+c.ID, "")).LastUsedAt != nil
	})
	f.want("missing_scope", "POST", basic, f.a, f.b)
	f.want("no_route", "DELETE", basic, f.a, f.b)
	f.want("not_found", "GET", harness.Basic(other.ClientID, other.ClientSecret), f.a, f.b)
	for _, wrong := range []string{
		harness.Basic(c.ClientID, "wrong"), harness.Basic(c.ClientID, ""), harness.Basic(other.ClientID, c.ClientSecret),
		harness.Basic("", f.a.AdminToken(c.ClientSecret)), "Bearer " + c.ClientSecret,
	} {
		f.want("invalid_token", "GET", wrong, f.a, f.b)
	}
	f.want("missing_token", "GET", basic, f.edge)
	f.want("missing_token", "GET", harness.Basic("root", harness.RootSecret), f.edge, harness.IssuerProcess(t))

	f.settle(harness.Decode[api.Receipt](f.a.Root("DELETE", "/v1/credentials/"+c.ID, "").Want(http.StatusOK)))
	f.want("invalid_token", "GET", basic, f.b, f.a)
}
