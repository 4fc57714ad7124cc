package console_test

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/keys"
)

func TestEachCredentialSeesWhatItAllows(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	token := node.Mint(`{"store_id": "a"}`)
	sections := []string{"/tokens", "/tokens/new", "/revoke", "/inspector", "/credentials", "/keys", "/verifiers", "/audit"}
	for body, want := range map[string][]string{
		`{"permissions": ["VIEW"]}`:                                        {"/tokens", "/inspector", "/credentials", "/keys", "/verifiers", "/audit"},
		`{"permissions": ["TRANSACT"]}`:                                    {"/tokens/new", "/revoke"},
		`{"permissions": ["MANAGE"]}`:                                      {"/credentials", "/keys"},
		`{"permissions": ["VERIFY", "DERIVE"]}`:                            {"/inspector"},
		`{"permissions": ["VERIFY"]}`:                                      {"/inspector"},
		`{"permissions": ["VIEW", "TRANSACT", "MANAGE"], "store_id": "a"}`: {"/tokens", "/tokens/new", "/revoke", "/inspector", "/credentials", "/audit"},
	} {
		c := signIn(t, node.URL, node.Credential(body).ClientSecret)
		home := c.get("/")
		var offered []string
		for _, a := range elements(elements(home.doc, "nav")[0], "a") {
			offered = append(offered, strings.TrimPrefix(attr(a, "href"), "/console"))
		}
		if home.path != want[0] || !slices.Equal(offered, want) {
			t.Errorf("%s lands on %s and is offered %v, want %v", body, home.path, offered, want)
		}
		for _, path := range sections {
			if !slices.Contains(want, path) {
				c.get(path).want(http.StatusForbidden)
				continue
			}
			// No link leads to a refusal.
			for _, a := range elements(c.get(path).want(http.StatusOK).byID("main"), "a") {
				c.get(strings.TrimPrefix(attr(a, "href"), "/console")).want(http.StatusOK)
			}
		}
	}

	viewer := signIn(t, node.URL, node.Credential(`{"permissions": ["VIEW", "DERIVE"]}`).ClientSecret)
	for _, path := range []string{
		"/tokens/new", "/tokens/rotate", "/tokens/revoke", "/revoke/pasted", "/revoke/store", "/revoke/creator",
		"/tokens/edit", "/tokens/allow", "/tokens/suspend", "/tokens/resume", "/stores/suspend", "/stores/resume",
		"/credentials/new", "/credentials/edit", "/credentials/rotate", "/credentials/delete", "/keys/rotate", "/keys/revoke", "/verifiers/forget",
	} {
		form := url.Values{"id": {token.ID}, "token": {token.Token}, "store_id": {"a"}}
		viewer.send(http.MethodPost, path, form).want(http.StatusForbidden)
		newClient(t, node.URL).send(http.MethodPost, path, form).want(http.StatusUnauthorized)
	}
	node.WantCheck("ok", token.Token)
}

func TestAStoreSeesNoOther(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	mine, theirs := node.Mint(`{"store_id": "a", "name": "Ours"}`), node.Mint(`{"store_id": "b", "name": "Theirs"}`)
	neighbour := node.Credential(`{"name": "Theirs", "store_id": "b", "permissions": ["VIEW"]}`)
	c := signIn(t, node.URL, node.Credential(`{"store_id": "a", "permissions": ["VIEW", "TRANSACT", "MANAGE"]}`).ClientSecret)

	for _, path := range []string{"/tokens", "/credentials", "/audit"} {
		if strings.Contains(c.get(path).want(http.StatusOK).body, "Theirs") {
			t.Errorf("%s shows another store", path)
		}
	}
	for path, id := range map[string]string{
		"/tokens/": theirs.ID, "/tokens/revoke?id=": theirs.ID, "/tokens/rotate?id=": theirs.ID, "/credentials/delete?id=": neighbour.ID,
		"/tokens/edit?id=": theirs.ID, "/tokens/allow?id=": theirs.ID, "/tokens/suspend?id=": theirs.ID,
		"/credentials/": neighbour.ID, "/credentials/edit?id=": neighbour.ID, "/credentials/rotate?id=": neighbour.ID,
	} {
		if c.get(path+id).want(http.StatusNotFound).body != c.get(path+"12345").body {
			t.Errorf("%s tells another store's id from an unknown one", path)
		}
	}
	c.get("/tokens/new").submit("store_id", "b").want(http.StatusNotFound)
	c.get("/revoke/store").submit("store_id", "b").want(http.StatusNotFound)
	c.get("/tokens/revoke?id="+mine.ID).submit("id", theirs.ID).want(http.StatusNotFound)
	c.get("/tokens/suspend?id="+mine.ID).submit("id", theirs.ID).want(http.StatusNotFound)
	c.get("/tokens/edit?id="+mine.ID).submit("id", theirs.ID).want(http.StatusNotFound)

	foreign := harness.Issuer(t).Mint(`{"store_id": "a"}`).Token
	for _, path := range []string{"/inspector", "/revoke", "/revoke/pasted"} {
		answer := func(token string) string {
			p := c.send(http.MethodPost, path, url.Values{"token": {token}})
			return http.StatusText(p.status) + strings.ReplaceAll(p.body, token, "")
		}
		for _, notOurs := range []string{foreign, "no-token-at-all", theirs.Token[:len(theirs.Token)-8] + "AAAAAAAA"} {
			if answer(theirs.Token) != answer(notOurs) {
				t.Errorf("%s tells another store's token from %.20s", path, notOurs)
			}
		}
	}
	node.WantCheck("ok", theirs.Token)
	c.get("/inspector").submit("token", mine.Token).want(http.StatusOK, "would be accepted")
}

func TestAStoreCannotRevokeWithASelfSignedToken(t *testing.T) {
	t.Parallel()
	const secret = "hs-secret-that-a-store-holds-0123456789"
	node := harness.Issuer(t, "--hs-secret", secret)
	mine, theirs := node.Mint(`{"store_id": "a", "alg": "HS256"}`), node.Mint(`{"store_id": "b"}`)
	claims, err := base64.RawURLEncoding.DecodeString(strings.Split(mine.Token, ".")[1])
	must(t, err)
	selfSigned, err := keys.Shared(secret)[0].Sign(bytes.ReplaceAll(claims, []byte(mine.ID), []byte(theirs.ID)))
	must(t, err)

	c := signIn(t, node.URL, node.Credential(`{"store_id": "a", "permissions": ["TRANSACT"]}`).ClientSecret)
	c.get("/revoke").submit("token", selfSigned).submit().want(http.StatusForbidden, "matches no record")
	node.WantCheck("ok", theirs.Token)
	c.get("/revoke").submit("token", mine.Token).submit().want(http.StatusOK, "Token revoked")
	node.WantCheck("revoked", mine.Token)
}

func TestHostileNamesStayText(t *testing.T) {
	t.Parallel()
	const name = `"'></title></textarea><b id=x>{{.}}&amp;`
	node := harness.Issuer(t, "--name", name)
	c := signIn(t, node.URL, harness.RootSecret)
	minted := c.get("/tokens/new").submit("name", name, "store_id", name, "subject", name)
	detail := minted.follow("I have copied it")
	for _, p := range []*page{
		minted, detail, detail.follow("Rotate"), detail.follow("Revoke"), detail.follow("Edit"), detail.follow("Suspend"),
		c.get("/stores/suspend?store_id=" + url.QueryEscape(name)).submit(), c.get("/stores"), c.get(detail.path),
		c.get("/tokens/new").submit("name", name, "cfg", name, "allowed_ips", name),
		c.get("/credentials/new").submit("name", name, "store_id", name, "permissions", "VIEW"),
		c.get("/inspector").submit("token", text(minted.byID("new-token"))),
		c.get("/tokens?q=" + url.QueryEscape(name)), c.get("/revoke/store?store_id=" + url.QueryEscape(name)),
		c.get("/credentials"), c.get("/verifiers"), c.get("/audit"),
	} {
		if !strings.Contains(text(p.doc), name) || len(elements(p.doc, "b")) > 0 {
			t.Errorf("%s does not show the name as text: %s", p.path, p.body)
		}
	}
}
