package console_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

// trail records every address that a client asks for.
func (c *client) trail() *strings.Builder {
	var addresses strings.Builder
	c.http.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		addresses.WriteString(r.URL.String() + "\n")
		return nil
	}
	return &addresses
}

func TestNoBoxPutsASecretInAnAddress(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	token, foreign := node.Mint(`{}`).Token, harness.Issuer(t).Mint(`{}`).Token
	secret := node.Credential(`{"permissions": ["VIEW"]}`).ClientSecret
	end := func(text string) string { return text[len(text)-24:] }
	pastes := map[string]string{ // and the part that must not be seen again
		token: end(token), foreign: end(foreign), token[:len(token)-9]: end(token[:len(token)-9]),
		"Authorization: Bearer " + token: end(token), token[:30] + " " + token[30:]: end(token),
		secret: end(secret), "MINTMARK_SECRET=" + secret: end(secret), "“" + harness.RootSecret + "”": harness.RootSecret,
	}
	boxes := 0
	for _, permissions := range []string{`"VIEW", "TRANSACT", "MANAGE"`, `"TRANSACT", "MANAGE"`} {
		c := signIn(t, node.URL, node.Credential(`{"permissions": [`+permissions+`]}`).ClientSecret)
		trail := c.trail()
		for _, path := range []string{"/tokens", "/revoke", "/stores", "/credentials", "/sign-ins", "/keys", "/audit"} {
			for _, form := range elements(c.get(path).byID("main"), "form") {
				action := strings.TrimPrefix(attr(form, "action"), "/console")
				for _, box := range elements(form, "input") {
					boxes++
					for paste, part := range pastes {
						p := c.send(strings.ToUpper(attr(form, "method")), action, url.Values{attr(box, "name"): {paste}}).want(http.StatusOK)
						if p.byID("pasted"); strings.Contains(p.body+trail.String(), part) {
							t.Fatalf("%s of %s repeats %.20s…", attr(box, "name"), action, paste)
						}
					}
				}
			}
		}
	}
	if boxes < 20 {
		t.Errorf("only %d boxes were found", boxes)
	}
	for _, part := range pastes {
		if strings.Contains(node.Log(), part) {
			t.Error("the log holds what was pasted")
		}
	}
}

func TestAnAddressWithATokenGoesNoFurther(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	token, c := node.Mint(`{}`).Token, signIn(t, node.URL, harness.RootSecret)
	for _, secret := range []string{token, harness.RootSecret} {
		for _, path := range []string{"/tokens?q=", "/tokens?", "/audit?cursor=", "/tokens/", "/revoke/store?store_id=1&subject="} {
			if p := c.get(path + secret).want(http.StatusOK); p.byID("pasted") == nil || strings.Contains(p.path+p.body, secret) {
				t.Errorf("%s repeats the secret", path)
			}
			if p := newClient(t, node.URL).get(path + secret); p.path != "/sign-in" {
				t.Errorf("signed out, %s hands the secret on", path)
			}
		}
	}
}

func TestWhatOnlyLooksLikeASecretIsServedWithNoAddress(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	c := signIn(t, node.URL, harness.RootSecret)
	trail := c.trail()
	for _, name := range []string{strings.Repeat("5e", 32), "Bearer bonds"} {
		body := `{"name": "` + name + `", "subject": "` + name + `"}`
		token := node.Mint(body)
		for range 25 {
			node.Mint(body)
		}
		first := c.get("/tokens").submit("q", name).want(http.StatusOK, name)
		for _, a := range elements(first.doc, "a") {
			trail.WriteString(attr(a, "href"))
		}
		if second := first.press("Older"); len(elements(second.doc, "tr")) != 2 {
			t.Errorf("the second page of %q is not its last token", name)
		}
		c.get("/revoke").press("Revoke all tokens…", "store_id", " 1 ", "subject", name).want(http.StatusOK, "26 active tokens").submit()
		node.WantCheck("revoked", token.Token)
		if strings.Contains(trail.String(), url.QueryEscape(name)) {
			t.Errorf("%q is in an address", name)
		}
	}
	c.send(http.MethodPost, "/ask//example.com", nil).want(http.StatusNotFound)
	signIn(t, node.URL, node.Credential(`{"permissions": ["TRANSACT"]}`).ClientSecret).send(http.MethodPost, "/ask/audit", nil).want(http.StatusForbidden)
}

func TestNoFormStoresASecret(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	token, credential := node.Mint(`{}`), node.Credential(`{"permissions": ["VIEW"]}`)
	c := signIn(t, node.URL, harness.RootSecret)
	before := node.Root(http.MethodGet, "/v1/audit", "").Body
	for path, id := range map[string]string{"/tokens/new": "", "/tokens/edit": token.ID, "/credentials/new": "", "/credentials/edit": credential.ID} {
		for _, paste := range []string{token.Token, credential.ClientSecret} {
			p := c.send(http.MethodPost, path, url.Values{"id": {id}, "name": {paste}}).want(http.StatusOK)
			if !strings.Contains(p.body, "so nothing was done") || strings.Contains(p.body, paste) {
				t.Errorf("%s took %.20s…", path, paste)
			}
		}
	}
	if after := node.Root(http.MethodGet, "/v1/audit", "").Body; after != before {
		t.Errorf("something was done: %s", after)
	}
}
