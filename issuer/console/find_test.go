package console_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/revocation"
)

func mintAs(node *harness.Node, c api.Credential, body string) api.Token {
	return harness.Decode[api.Token](node.As(c.ClientSecret, http.MethodPost, "/v1/tokens", body).Want(http.StatusCreated))
}

// wantRows checks that the page's last table has a row for each of these, which starts with it.
func (p *page) wantRows(starts ...string) *page {
	p.t.Helper()
	var rows []string
	if bodies := elements(p.doc, "tbody"); len(bodies) > 0 {
		for _, row := range elements(bodies[len(bodies)-1], "tr") {
			rows = append(rows, strings.Join(strings.Fields(text(row)), " "))
		}
	}
	if !slices.EqualFunc(rows, starts, strings.HasPrefix) {
		p.t.Errorf("%s has the rows %q, want %q", p.path, rows, starts)
	}
	return p
}

func TestAPastedTokenLeadsToItsRecord(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	token, theirs := node.Mint(`{"store_id": "a"}`), node.Mint(`{"store_id": "b"}`)
	list := signIn(t, node.URL, node.Credential(`{"store_id": "a", "permissions": ["VIEW"]}`).ClientSecret).get("/tokens")
	for paste, want := range map[string]string{
		`level=warn auth="Bearer ` + token.Token + `"`:    "This is the token that you pasted",
		node.Derive(token.ID, `{"subject": "c-1"}`).Token: "was derived from this one",
	} {
		if p := list.submit("q", paste).want(http.StatusOK, want); !strings.HasPrefix(p.path, "/tokens/"+token.ID+"?") {
			t.Errorf("the paste leads to %s", p.path)
		}
	}
	list.submit("q", token.Token+" "+theirs.Token).want(http.StatusOK, "not one whole token")
	for _, unknown := range []string{theirs.Token, token.Token[:len(token.Token)-3]} {
		list.submit("q", unknown).want(http.StatusOK, "No record matches")
	}
}

func TestRevokingWhatALeakedCredentialCreated(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	leaked := node.Credential(`{"name": "CI", "permissions": ["TRANSACT"]}`)
	inA, inB := mintAs(node, leaked, `{"name": "A", "store_id": "a", "subject": "ann"}`), mintAs(node, leaked, `{"name": "B", "store_id": "b"}`)
	spared := node.Mint(`{"name": "C", "store_id": "a"}`)
	c := signIn(t, node.URL, harness.RootSecret)
	c.get("/tokens").want(http.StatusOK, "by root", "by “CI”").submit("subject", " ann ").wantRows("A")
	c.get("/credentials").follow("CI").follow("Tokens it created").wantRows("B", "A")

	question := c.get("/tokens?store_id=a&created_by="+leaked.ID).press("Revoke all that they created…").want(http.StatusOK, "“CI”", "for store a", "ends 1 token")
	node.WantCheck("ok", inA.Token)
	question.submit().want(http.StatusOK, "1 token revoked", "The credential still exists", "Confirmed by 1 verifier")
	question.submit().want(http.StatusConflict, "already sent")
	node.WantCheck("revoked", inA.Token)
	node.WantCheck("ok", inB.Token)

	node.Root(http.MethodDelete, "/v1/credentials/"+leaked.ID, "").Want(http.StatusOK)
	c.get("/tokens/"+inB.ID).want(http.StatusOK, "CI Deleted").follow("All tokens of this creator").want(http.StatusOK, "the deleted credential “CI”").wantRows("B", "A")
	blind := signIn(t, node.URL, node.Credential(`{"permissions": ["TRANSACT"]}`).ClientSecret)
	revoke := func(creator string) *page {
		return blind.get("/revoke").press("Revoke their tokens…", "created_by", creator)
	}
	revoke(" ").want(http.StatusUnprocessableEntity, "Give a credential's client ID")
	revoke("CI").submit().want(http.StatusOK, "No token matched")
	revoke(leaked.ClientID).submit().want(http.StatusOK, "1 token revoked")
	node.WantCheck("revoked", inB.Token)
	node.WantCheck("ok", spared.Token)
}

func TestATokensHistory(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	c := signIn(t, node.URL, harness.RootSecret)
	minter := node.Credential(`{"name": "CI", "permissions": ["TRANSACT"]}`)
	first := mintAs(node, minter, `{"name": "One"}`)
	node.Change(first.ID, `{"name": "Two"}`)
	second := node.Rotate(first.ID)
	node.As(minter.ClientSecret, http.MethodDelete, "/v1/tokens/"+first.ID, "").Want(http.StatusOK)
	next := c.get("/tokens/"+first.ID).want(http.StatusOK, first.CreatedAt.Format("2 Jan 2006, 15:04")).
		wantRows("Revoked CI", "Rotated, and replaced by "+second.ID+" root", `Changedname: "One" to "Two" root`, "Created CI").
		follow("See its replacement").wantRows("Created to replace " + first.ID + " root")
	if back := next.follow(first.ID); back.path != "/tokens/"+first.ID {
		t.Errorf("the replacement leads back to %s", back.path)
	}

	for body, want := range map[string]string{
		`{"store_id": "a"}`: "store's", `{"store_id": "a", "subject": "ann"}`: "subject's", `{"created_by": "` + minter.ID + `"}`: "creator's",
	} {
		token := mintAs(node, minter, `{"store_id": "a", "subject": "ann"}`)
		node.Root(http.MethodPost, "/v1/revocations", body).Want(http.StatusOK)
		c.get("/tokens/"+token.ID).wantRows("Revoked with its "+want+" tokens root", "Created CI")
	}
}

func TestWhatIsNotKnownIsSaid(t *testing.T) {
	t.Parallel()
	c, s := overStore(t, time.Now)
	record := store.Record{ID: 7, Grant: store.Grant{Store: "1"}, Created: time.Now().Unix(), Expires: time.Now().Unix() + 3600}
	_, err := s.Commit(t.Context(), store.Change{
		Records: []store.Record{record}, Entries: []revocation.Entry{{Kind: revocation.KindToken, ID: 7, Lapse: record.Expires}},
	})
	must(t, err)
	c.get("/tokens").want(http.StatusOK, "by an unknown creator").follow("Unnamed token").
		want(http.StatusOK, "named no creator", "does not say who revoked").wantRows("Created Not known")
}

func TestFilteringTheAuditLog(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	minter := node.Credential(`{"name": "CI", "permissions": ["TRANSACT"]}`)
	token := mintAs(node, minter, `{}`)
	node.Revoke(token.ID)
	c := signIn(t, node.URL, harness.RootSecret)
	c.get("/credentials/" + minter.ID).follow("What it did").wantRows("Created a token" + token.ID + " CI")
	c.get("/credentials/" + minter.ID).follow("Who changed it").wantRows("Created a credential")
	form := c.get("/audit")
	form.submit("target", token.ID+" ").wantRows("Revoked a token", "Created a token")
	form.submit("actor", "root", "target", token.ID).wantRows("Revoked a token")
	before, after := time.Now().UTC().Add(-time.Hour).Format("2006-01-02T15:04"), time.Now().UTC().Add(time.Hour).Format("2006-01-02T15:04")
	if p := form.submit("action", "token.mint", "since", before, "until", after).wantRows("Created a token"); !strings.Contains(p.path, "action=token.mint") {
		t.Errorf("the search is at %s", p.path)
	}
	form.submit("since", after).want(http.StatusOK, "No events match")
	form.submit("until", before).want(http.StatusOK, "No events match")
	if shown := c.get("/audit?since=" + url.QueryEscape("2020-01-01T09:30:00+02:00")).shown("since"); shown != "2020-01-01T07:30" {
		t.Errorf("the box shows %q", shown)
	}
	form.submit("since", "yesterday").want(http.StatusUnprocessableEntity, "Must be a time", "Nothing was searched")
	form.submit("since", after, "until", before).want(http.StatusUnprocessableEntity, "later than")
	form.submit("action", "token.mnit").want(http.StatusUnprocessableEntity, "did you mean token.mint")
	for _, option := range elements(form.byID("action"), "option") {
		if slices.Contains(issuer.Actions(), text(option)) {
			t.Errorf("%s has no label", text(option))
		}
	}
}

func TestAnEmptyPageOfTheAuditLogLeadsOn(t *testing.T) {
	t.Parallel()
	c, s := overStore(t, time.Now)
	// Each event passes one of the two filters, so neither index is short.
	events := make([]store.AuditEvent, 20_004)
	for n := range events {
		events[n] = store.AuditEvent{ID: uint64(n + 1), Time: time.Now(), Actor: "root", Action: "token.mint", Target: "1"}
		if n%2 == 1 {
			events[n].Action, events[n].Target = "token.revoke", "2"
		}
	}
	events[0].Action = "token.revoke"
	_, err := s.Commit(t.Context(), store.Change{History: events})
	must(t, err)
	c.get("/audit?target=1&action=token.revoke").want(http.StatusOK, "No match so far").follow("Search older events").wantRows("Revoked a token")
	c.get("/audit?target=1&action=token.revoke&cursor=1").want(http.StatusOK, "No older events match")
}
