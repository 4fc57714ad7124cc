package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

func derive(node *harness.Node, parent api.Token, subject string) api.Derived {
	return node.Derive(parent.ID, `{"subject": "`+subject+`"}`)
}

func TestTheInspectorShowsAParent(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	parent := node.Mint(`{"name": "Shop", "caller_limit_per_minute": 1200}`)
	ada := derive(node, parent, "ada")
	testenv.Eventually(t, "the token is counted", func() bool { return tokens(node)[0].DerivedCount == 1 })
	inspect := func(credential string) *page {
		return signIn(t, node.URL, node.Credential(credential).ClientSecret).get("/inspector").submit("token", ada.Token)
	}

	p := inspect(`{"permissions": ["VIEW"], "store_id": 1}`).want(http.StatusOK, "would be accepted", "ada", "1,200 requests a minute")
	if links := elements(p.byID("result"), "a"); len(links) != 1 || len(elements(p.byID("result"), "form")) > 0 {
		t.Errorf("a viewer is offered more than the parent: %s", text(p.byID("result")))
	}
	p.follow(parent.ID).want(http.StatusOK, "Shop", "1,200 requests a minute", "1 token so far")
	p.get("/tokens/"+ada.ID).want(http.StatusNotFound, "paste the whole token")
	if p := inspect(`{"permissions": ["VERIFY"]}`); text(p.byID("parent")) != parent.ID || len(elements(p.byID("result"), "a")) > 0 {
		t.Errorf("one who may not see the parent's page gets %s", text(p.byID("result")))
	}
	if strings.Contains(inspect(`{"permissions": ["VIEW"], "store_id": 2}`).body, parent.ID) {
		t.Error("another store is shown the parent")
	}

	node.Revoke(parent.ID)
	inspect(`{"permissions": ["VIEW"]}`).want(http.StatusOK, "would be refused", "The token's parent has been revoked.")
}

func TestRevokingDerivedTokens(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	parent := node.Mint(`{}`)
	ada, padded, bob := derive(node, parent, "a&da"), derive(node, parent, "a&da "), derive(node, parent, "bob")
	c := signIn(t, node.URL, node.Credential(`{"permissions": ["VIEW", "TRANSACT"], "store_id": 1}`).ClientSecret)

	c.get("/inspector").submit("token", padded.Token).follow("Revoke its subject…").
		want(http.StatusOK, "subject “a&da ”", "as is usual for a shopper", "derived tokens end too").submit().want(http.StatusOK, "All tokens revoked")
	node.WantCheck("revoked", padded.Token)
	node.WantCheck("ok", ada.Token)

	c.get("/inspector").submit("token", derive(node, parent, "1").Token).follow("Revoke its subject…").want(http.StatusOK, "ends with them")

	c.get("/revoke").submit("token", ada.ID).want(http.StatusNotFound, "paste the whole token")
	c.get("/revoke").submit("token", ada.Token).want(http.StatusOK, "keep working").submit().want(http.StatusOK, "never be used again")
	if p := c.get("/inspector").submit("token", ada.Token).want(http.StatusOK, "The token has been revoked."); strings.Contains(p.body, "parent has been") {
		t.Error("the parent is blamed")
	}
	node.WantCheck("ok", bob.Token)

	c.get("/revoke/store").want(http.StatusOK, "1 active token", "derived tokens end too")
	c.get("/tokens/revoke?id="+parent.ID).want(http.StatusOK, "so is every token derived from it")
	c.get("/revoke").submit("token", parent.Token).want(http.StatusOK, "so is every token derived from it")
	c.get("/tokens/rotate?id="+parent.ID).want(http.StatusOK, "derived from the old one stop").submit("grace", "0").want(http.StatusOK, "give it the new ID")
	node.WantCheck("revoked", bob.Token)
}

func TestACallerLimitAndOldVerifiers(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	c := signIn(t, node.URL, harness.RootSecret)
	if notes := text(c.get("/tokens/new").submit("caller_limit_per_minute", "0").byID("caller_limit_per_minute-notes")); !strings.Contains(notes, "from 1 to") {
		t.Errorf("beside the limit stands %q", notes)
	}
	if strings.Contains(c.get("/verifiers").body, "Too old") {
		t.Error("the issuer is too old for itself")
	}
	node.Root(http.MethodGet, "/v1/feed?wait_ms=0&id=edge-1", "").Want(http.StatusOK)
	c.get("/verifiers").want(http.StatusOK, "Too old", "Upgrade it")
	p := c.get("/tokens/new").submit("caller_limit_per_minute", "1,200").want(http.StatusOK, "does not work everywhere yet", "(edge-1)")
	if got := tokens(node)[0].CallerLimit; got == nil || *got != 1200 || strings.Contains(p.body, "create another") {
		t.Errorf("the limit is %v, on this page: %s", got, text(p.doc))
	}
}

func TestDeriveOpensNoPage(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	owner := signIn(t, node.URL, node.Credential(`{"permissions": ["VIEW", "TRANSACT", "MANAGE"]}`).ClientSecret)
	made := owner.get("/credentials/new").want(http.StatusOK, "For your shop's backend").submit("permissions", "DERIVE").want(http.StatusOK, "· Derive")
	secret := text(made.byID("new-secret"))

	c := newClient(t, node.URL)
	c.get("/sign-in").submit("secret", secret).want(http.StatusForbidden, "can only derive tokens")
	events := harness.Decode[api.Audit](node.Root(http.MethodGet, "/v1/audit", "")).Events
	if p := c.get("/"); p.path != "/sign-in" || events[0].Action != "credential.create" {
		t.Errorf("it has a session, which leads to %s, after %+v", p.path, events[0])
	}
	owner.get("/credentials").follow("Delete").submit().want(http.StatusOK, "Credential deleted")
	c.get("/sign-in").submit("secret", secret).want(http.StatusUnauthorized)
}
