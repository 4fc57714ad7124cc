package compat_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func TestEveryRouteIsInTheAdminTable(t *testing.T) {
	t.Parallel()
	listed := openRoutes()
	for _, r := range adminRoutes(t, nil) {
		listed = append(listed, r.route)
	}
	served := harness.Routes(t)
	for _, route := range served {
		if !slices.Contains(listed, route) {
			t.Errorf("%s is in neither adminRoutes nor openRoutes", route)
		}
	}
	for _, route := range listed {
		if !slices.Contains(served, route) {
			t.Errorf("%s is listed, and not served", route)
		}
	}
}

// An adminTest holds an issuer, and the callers that its routes must tell apart.
type adminTest struct {
	*testing.T
	iss *harness.Node
	// unknown holds the Authorization values that no route may accept.
	unknown  map[string]string
	stranger string
}

func TestAdminRoutes(t *testing.T) {
	t.Parallel()
	for name, check := range map[string]func(adminTest, adminRoute){
		"refuse the unknown": adminTest.refusesTheUnknown, "need each permission": adminTest.needsEachPermission,
		"keep stores apart": adminTest.keepsStoresApart, "take every presentation": adminTest.takesEveryPresentation,
		"allow DERIVE nothing else": adminTest.allowsDeriveNothingElse,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := newAdminTest(t)
			for _, r := range adminRoutes(t, a.iss) {
				check(a, r)
			}
		})
	}
}

func newAdminTest(t *testing.T) adminTest {
	iss := harness.Issuer(t, "--default-store", home)
	a := adminTest{T: t, iss: iss, stranger: "Bearer " + storeAdmin(iss, "8")}
	deleted := a.credential("VIEW", "TRANSACT", "MANAGE", "VERIFY")
	// In a store of its own, which no cutoff of the test reaches.
	storefront := iss.Mint(`{"store_id": 9, "scopes": ["MANAGE", "VIEW", "TRANSACT", "VERIFY", "DERIVE"]}`)
	a.unknown = map[string]string{
		"no credential":                      "",
		"a wrong secret":                     "Bearer wrong",
		"a secret with another's id":         harness.Basic("verify", harness.RootSecret),
		"a deleted credential":               harness.Basic(deleted.ClientID, deleted.ClientSecret),
		"a deleted credential's secret":      "Bearer " + deleted.ClientSecret,
		"a deleted credential's admin token": "Bearer " + iss.AdminToken(deleted.ClientSecret),
		"a storefront token":                 "Bearer " + storefront.Token,
		"a derived token":                    "Bearer " + iss.Derive(storefront.ID, `{"subject": "root"}`).Token,
	}
	iss.Root(del, "/v1/credentials/"+deleted.ID, "").Want(200)
	return a
}

func (a adminTest) credential(permissions ...string) api.Credential {
	return a.iss.Credential(`{"permissions": ["` + strings.Join(permissions, `", "`) + `"]}`)
}

func (a adminTest) send(r adminRoute, target, authorization string) *harness.Response {
	method, path, _ := strings.Cut(r.route, " ")
	path = regexp.MustCompile(`:\w+|\$`).ReplaceAllLiteralString(path+r.query, target)
	return a.iss.Do(method, path, strings.ReplaceAll(r.body, "$", target), "Authorization", authorization)
}

// want sends a request that must get a status, and leave no trace in the audit log.
func (a adminTest) want(status int, r adminRoute, target, who, authorization string) *harness.Response {
	before := a.iss.Root(get, "/v1/audit?limit=1", "").Want(200).Body
	got := a.send(r, target, authorization)
	if got.Status != status {
		a.Errorf("%s with %s answered %d, want %d: %.200s", r.route, who, got.Status, status, got.Body)
	}
	if after := a.iss.Root(get, "/v1/audit?limit=1", "").Body; after != before {
		a.Errorf("%s with %s did something: %s", r.route, who, after)
	}
	return got
}

func (a adminTest) refusesTheUnknown(r adminRoute) {
	target := r.target()
	for who, authorization := range a.unknown {
		a.want(401, r, target, who, authorization)
	}
}

func (a adminTest) needsEachPermission(r adminRoute) {
	for missing := range strings.FieldsSeq(r.need) {
		rest := slices.DeleteFunc(strings.Fields("VIEW TRANSACT MANAGE VERIFY DERIVE"), func(p string) bool {
			return p == missing || p == "TRANSACT" && missing == "DERIVE"
		})
		narrowed := field(a.T, a.iss.Root(post, "/oauth/token", grant+"&scope="+strings.Join(rest, "+")), "access_token")
		a.want(403, r, r.target(), "a credential without "+missing, "Bearer "+a.credential(rest...).ClientSecret)
		a.want(403, r, r.target(), "an admin token without "+missing, "Bearer "+narrowed)
	}
}

func (a adminTest) allowsDeriveNothingElse(r adminRoute) {
	if r.need == "DERIVE" {
		return
	}
	target := r.target()
	narrowed := field(a.T, a.iss.Root(post, "/oauth/token", grant+"&scope=DERIVE"), "access_token")
	a.want(403, r, target, "a credential with DERIVE alone", "Bearer "+a.credential("DERIVE").ClientSecret)
	a.want(403, r, target, "an admin token with DERIVE alone", "Bearer "+narrowed)
}

func (a adminTest) keepsStoresApart(r adminRoute) {
	const who = "another store's credential"
	target := r.target()
	switch r.rule {
	case hidden:
		status := 404
		if r.route == "POST /oauth/revoke" {
			status = 200 // RFC 7009 has no error for an unknown token
		}
		unknown := "999"
		if strings.HasPrefix(r.body, `{"token"`) {
			unknown = a.iss.Mint(`{"store_id": 999}`).Token // what is no token at all is a 422
		}
		if got, absent := a.want(status, r, target, who, a.stranger), a.want(status, r, unknown, who, a.stranger); got.Body != absent.Body {
			a.Errorf("%s tells another store's %s from nobody's %s", r.route, got.Body, absent.Body)
		}
	case confined:
		got := a.send(r, target, a.stranger).Want(r.status)
		if r.body != "" { // it creates
			wantField(a.T, a.iss.Root(get, "/v1/audit", ""), "events.0.store_id", "8")
		} else if own := a.send(r, target, harness.RootSecret); strings.Contains(got.Body, target) || !strings.Contains(own.Body, target) {
			a.Errorf("%s must list %s for its own store alone", r.route, target)
		}
	case closed:
		for _, r.body = range []string{r.body, "{", `{"unknown": 1}`} {
			a.want(403, r, target, who, a.stranger)
		}
	}
}

func (a adminTest) takesEveryPresentation(r adminRoute) {
	cred := a.credential(strings.Fields(r.need)...)
	token := a.iss.AdminToken(cred.ClientSecret)
	for way, authorization := range map[string]string{
		"Basic": harness.Basic(cred.ClientID, cred.ClientSecret), "a bearer secret": "Bearer " + cred.ClientSecret,
		"a bearer admin token": "Bearer " + token, "a bare admin token": token,
	} {
		if got := a.send(r, r.target(), authorization); got.Status != r.status {
			a.Errorf("%s with %s answered %d, want %d: %.200s", r.route, way, got.Status, r.status, got.Body)
		}
	}
}
