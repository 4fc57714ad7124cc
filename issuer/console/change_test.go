package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

const (
	siteA, siteB = "https://a.example.com", "https://b.example.com"
	restricted   = `{"name": " Web ", "allowed_origins": ["` + siteA + `", "https://*.example.org"], "rate_limit_per_minute": 1200}`
)

func patch(node *harness.Node, id, body string) {
	node.Root(http.MethodPatch, "/v1/tokens/"+id, body).Want(http.StatusOK)
}

func wantLastEvent(t *testing.T, node *harness.Node, detail string) {
	t.Helper()
	if got := harness.Decode[api.Audit](node.Root(http.MethodGet, "/v1/audit", "")).Events[0].Detail; got != detail {
		t.Errorf("the last event is %s, want %s", got, detail)
	}
}

func (p *page) shown(id string) string { return attr(p.byID(id), "value") + text(p.byID(id)) }

func TestEditingSendsOnlyWhatWasChanged(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	tok, c := node.Mint(restricted), signIn(t, node.URL, harness.RootSecret)
	form := c.get("/tokens/" + tok.ID).follow("Edit")
	form.save("allowed_origins", siteA+", https://*.example.org").want(http.StatusUnprocessableEntity, "nothing to save")

	wrong := form.save("rate_limit_per_minute", "2,400", "allowed_ips", "10.0.0.300").want(http.StatusUnprocessableEntity, "Nothing has been changed")
	if wrong.shown("allowed_ips") != "10.0.0.300" {
		t.Error("what was typed is lost")
	}
	wrong.save("allowed_ips", "").want(http.StatusOK, "Token changed", "Confirmed by 1 verifier")
	wantLastEvent(t, node, "rate_limit_per_minute: 1200 to 2400")
	c.get("/audit").want(http.StatusOK, "Changed a token", "1200 to 2400")

	if got := c.get("/tokens/edit?id=" + tok.ID + "&allowed_origins=" + siteB).shown("allowed_origins"); strings.Contains(got, siteB) {
		t.Errorf("a link has filled in %s", got)
	}
	form = c.get("/tokens/edit?id=" + tok.ID)
	node.Revoke(tok.ID)
	form.save("name", "Late").want(http.StatusConflict, "The token is revoked")
	c.get("/tokens/edit?id="+tok.ID).want(http.StatusConflict, "The token is revoked")
}

func TestLiftingARestrictionIsDeliberate(t *testing.T) {
	t.Parallel()
	for _, strict := range []bool{false, true} {
		node := harness.Issuer(t, "--strict="+strconv.FormatBool(strict))
		tok, c := node.Mint(restricted), signIn(t, node.URL, harness.RootSecret)
		asked := c.get("/tokens/edit?id="+tok.ID).save("allowed_origins", " ,\n", "rate_limit_per_minute", "").
			want(http.StatusUnprocessableEntity, "Allow any website", "Remove this limit")
		asked = asked.save("lift.allowed_origins", "yes").want(http.StatusUnprocessableEntity, "Tick the box")
		node.WantCheck("origin_not_allowed", tok.Token)
		done := asked.save("lift.allowed_origins", "yes", "lift.rate_limit_per_minute", "yes")
		if strict {
			done.want(http.StatusUnprocessableEntity, "Is empty, so the token has no rate limit", "strict")
			node.WantCheck("origin_not_allowed", tok.Token)
		} else {
			done.want(http.StatusOK, "works from any origin", "is empty, so the token has no rate limit")
			node.WantCheck("ok", tok.Token)
		}
	}
}

func TestAnOutdatedFormKeepsBothPeoplesWork(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	tok, c := node.Mint(restricted), signIn(t, node.URL, harness.RootSecret)
	form := c.get("/tokens/edit?id=" + tok.ID)
	patch(node, tok.ID, `{"name": "Theirs", "allowed_origins": ["`+siteB+`"]}`)
	again := form.save("name", "Mine", "rate_limit_per_minute", "50").want(http.StatusPreconditionFailed, "nothing was saved", "Theirs Somebody else")
	if got := fmt.Sprint(again.shown("name"), " ", again.shown("allowed_origins"), " ", again.shown("rate_limit_per_minute")); got != "Mine "+siteB+" 50" {
		t.Errorf("the form shows %s", got)
	}
	again.save().want(http.StatusOK, "Token changed")
	wantLastEvent(t, node, `name: "Theirs" to "Mine"; rate_limit_per_minute: 1200 to 50`)
}

func TestSuspendingAndResuming(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	tok, c := node.Mint(`{"name": "Web", "store_id": "a/b & c"}`), signIn(t, node.URL, harness.RootSecret)
	node.Mint(`{"name": "Bystander"}`)
	owner := signIn(t, node.URL, node.Credential(`{"store_id": "a/b & c", "permissions": ["VIEW", "TRANSACT"]}`).ClientSecret)
	path := "/tokens/" + tok.ID

	owner.get(path).follow("Suspend").submit().want(http.StatusOK, "Token suspended", "Confirmed by 1 verifier")
	node.WantCheck("suspended", tok.Token)
	if list := c.get("/tokens?status=suspended").want(http.StatusOK, "Web"); strings.Contains(list.body, "Bystander") {
		t.Error("an active token is listed as suspended")
	}
	c.get("/inspector").submit("token", tok.Token).want(http.StatusOK, "would be refused", "Not suspended", "The token is suspended.")

	c.get("/stores/suspend?store_id="+url.QueryEscape(" a/b & c ")).want(http.StatusOK, "It has 1 token").submit().want(http.StatusOK, "Store suspended")
	both := owner.get(path).want(http.StatusOK, "This token is suspended", "Its whole store is suspended")
	if strings.Contains(both.body, "/stores") {
		t.Error("a store's credential is offered a store's suspension")
	}
	owner.get("/stores").want(http.StatusForbidden)
	owner.send(http.MethodPost, "/stores/resume", nil).want(http.StatusForbidden)
	owner.get("/tokens/new").submit().want(http.StatusOK, "Its whole store is suspended")
	resuming := both.follow("Resume")
	resuming.submit().want(http.StatusOK, "still refused")
	node.WantCheck("suspended", tok.Token)
	c.get(path).follow("Resume store").submit().want(http.StatusOK, "Store resumed")
	node.WantCheck("ok", tok.Token)

	patch(node, tok.ID, `{"suspended": true}`)
	resuming.submit().want(http.StatusConflict, "already sent") // as a reload does
	node.WantCheck("suspended", tok.Token)
	next := owner.get(path).follow("Rotate").submit("grace", "1h").want(http.StatusOK, "This token is suspended")
	next.follow("I have copied it").follow("Revoke").submit().want(http.StatusOK, "never be used again")
	if ended := owner.get("/tokens?status=revoked").follow("Web").want(http.StatusOK); strings.Contains(text(ended.doc), "uspended") {
		t.Error("a revoked token is shown as suspended")
	}
	c.get("/audit").want(http.StatusOK, "Suspended a token", "Resumed a token", "Suspended a store", "Resumed a store")
}

func TestASuspendedStoreIsFoundWithNoToken(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	c := signIn(t, node.URL, harness.RootSecret)
	c.get("/stores/suspend?store_id=").want(http.StatusUnprocessableEntity, "Must not be empty")
	c.get("/stores/suspend?store_id=88+&exact=yes").want(http.StatusOK, "Check the spelling").submit().want(http.StatusOK, "knows of no token", "remove the space")

	viewer := signIn(t, node.URL, node.Credential(`{"permissions": ["VIEW"]}`).ClientSecret)
	if p := viewer.get("/tokens").follow("Suspended stores").want(http.StatusOK, "“88 ”"); strings.Contains(p.body, "/stores/") {
		t.Error("a viewer is offered more than the list")
	}
	if p := signIn(t, node.URL, node.Credential(`{"permissions": ["TRANSACT"]}`).ClientSecret).get("/stores"); strings.Contains(text(p.byID("main")), "88") {
		t.Error("the list is shown without VIEW")
	}
	c.get("/stores").follow("Resume…").submit().follow("Done").want(http.StatusOK, "No store is suspended")
}

func TestTheInspectorShowsWhatIsInForce(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	tok, c := node.Mint(restricted), signIn(t, node.URL, harness.RootSecret)
	derived := derive(node, tok, "ada")
	if strings.Contains(c.get("/inspector").submit("token", tok.Token).body, "still says") {
		t.Error("an unchanged token is shown as changed")
	}
	patch(node, tok.ID, `{"allowed_origins": ["`+siteB+`"], "rate_limit_per_minute": null, "caller_limit_per_minute": 5}`)
	for _, token := range []string{tok.Token, "Bearer " + derived.Token} {
		p := c.get("/inspector").submit("token", token, "origin", siteB).want(http.StatusOK, "would be accepted", siteB, "5 requests a minute",
			"still says: "+siteA+", https://*.example.org", "still says: 1,200 requests a minute", "still says: No limit")
		if n := strings.Count(p.body, "still says"); n != 3 {
			t.Errorf("%d fields are shown as changed, want 3", n)
		}
	}
}

// notOneWebsite are things that a stranger could send as an origin, or put into a link.
func notOneWebsite() []string {
	return []string{
		"null", "*", "https://*.example.net", "https://b.example.com:*", "b.example.com", "https://b.example.com/cart", "https://b.exam…",
		siteB + ",https://evil.example", siteB + " https://evil.example", "https://b.example.com@evil.example", "<b>x</b>",
		"https://\u0430.example.com", "https://b.example.com\u202e", "https://b\u200b.example.com", "HTTPS://B.EXAMPLE.COM", "https://0x7f.1",
	}
}

func TestAllowingARefusedOrigin(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	tok, c := node.Mint(restricted), signIn(t, node.URL, harness.RootSecret)
	for _, site := range []string{siteB, siteB, ""} {
		node.WantCheck("origin_not_allowed", tok.Token, "Origin", site)
	}
	testenv.Eventually(t, "the refusals are counted", func() bool { return node.Usage(tok.ID).Refused == 3 })
	path := "/tokens/" + tok.ID
	viewer := signIn(t, node.URL, node.Credential(`{"permissions": ["VIEW"]}`).ClientSecret)
	if p := viewer.get(path).want(http.StatusOK, "Website not allowed origin_not_allowed3", siteB, "Sent no origin", "Anyone can send any origin"); strings.Contains(p.body, "?id=") {
		t.Error("a viewer is offered a change")
	}

	asked := c.get(path).follow("Allow")
	if before, after := text(asked.byID("before")), text(asked.byID("after")); before != siteA+"https://*.example.org" || after != before+siteB {
		t.Errorf("the change is shown as %s to %s", before, after)
	}
	for _, site := range notOneWebsite() {
		c.get("/tokens/allow?id="+tok.ID+"&origin="+url.QueryEscape(site)).want(http.StatusUnprocessableEntity, "not one website")
		asked.submit("origin", site).want(http.StatusUnprocessableEntity, "not one website")
	}
	asked.submit("origin", "https://www.example.org").want(http.StatusConflict, "already allows")
	c.get("/tokens/allow?id="+tok.ID+"&origin=https://xn--80a.example.com").want(http.StatusOK, "may look exactly like another")

	patch(node, tok.ID, `{"allowed_origins": ["`+siteA+`"]}`)
	again := asked.submit().want(http.StatusPreconditionFailed, "nothing was saved")
	node.WantCheck("origin_not_allowed", tok.Token, "Origin", siteB)
	again.submit().want(http.StatusOK, "Website allowed", "Confirmed by 1 verifier").follow("Done").want(http.StatusOK, "Allowed")
	wantLastEvent(t, node, `allowed_origins: ["`+siteA+`"] to ["`+siteA+`","`+siteB+`"]`)
	node.WantCheck("ok", tok.Token, "Origin", siteB)

	// With no list, adding one would shut out every other website.
	patch(node, tok.ID, `{"allowed_origins": []}`)
	again.submit().want(http.StatusConflict, "already allows")
	if len(elements(c.get(path).byID("refusals"), "a")) > 0 {
		t.Error("Allow is offered for a token with no list")
	}

	var full []string
	for n := range 100 {
		full = append(full, fmt.Sprintf(`"https://%d.example"`, n))
	}
	patch(node, tok.ID, `{"allowed_origins": [`+strings.Join(full, ",")+`]}`)
	c.get(path).follow("Allow").submit().want(http.StatusUnprocessableEntity, "the limit is 100", "make room")
}

func TestATokenInUseIsFlaggedSooner(t *testing.T) {
	t.Parallel()
	node := harness.Issuer(t)
	node.Mint(`{"name": "Idle", "ttl": "13d"}`)
	for _, body := range []string{`{"name": "Lasting", "ttl": "15d"}`, `{"name": "Busy", "ttl": "13d"}`, `{"name": "Paused", "ttl": "13d"}`} {
		tok := node.Mint(body)
		node.WantCheck("ok", tok.Token)
		testenv.Eventually(t, "the use is counted", func() bool { return node.Usage(tok.ID).Count == 1 })
	}
	patch(node, tokens(node)[0].ID, `{"suspended": true}`)
	p := signIn(t, node.URL, harness.RootSecret).get("/tokens").want(http.StatusOK, "2 tokens will expire").follow("See which")
	if strings.Contains(p.body, "Idle") || strings.Contains(p.body, "Lasting") || strings.Count(p.body, "Expires soon, in use") != 2 {
		t.Errorf("the list is %s", strings.Fields(text(p.doc)))
	}
	p.follow("Busy").want(http.StatusOK, "This token is in use, and expires in 13 days")
}

func TestExpiringTokensComeInPages(t *testing.T) {
	t.Parallel()
	c, s := overStore(t, time.Now)
	now := time.Now()
	records := make([]store.Record, 600)
	for n := range records {
		records[n] = store.Record{ID: uint64(n + 1), Grant: store.Grant{Store: "1"}, Created: now.Unix(), Expires: now.AddDate(0, 0, 10).Unix()}
	}
	_, err := s.Commit(t.Context(), store.Change{Records: records})
	must(t, err)
	report := usage.Report{Stream: "a", Sequence: 1}
	for id := uint64(10); id <= 600; id += 10 {
		report.Counts = append(report.Counts, usage.Count{ID: id, Day: now.Unix() / 86400, Accepted: 1, LastUsed: now.Unix()})
	}
	_, err = s.Count(t.Context(), report)
	must(t, err)
	for _, id := range []string{"20", "590"} {
		c.get("/tokens/suspend?id=" + id).submit().want(http.StatusOK)
	}

	seen := 0
	for p := c.get("/tokens?status=expiring"); ; p = p.follow("Older") {
		for _, a := range elements(elements(p.doc, "tbody")[0], "a") {
			if want := fmt.Sprint("/console/tokens/", 600-10*seen); attr(a, "href") != want {
				t.Fatalf("got %s, want %s", attr(a, "href"), want)
			}
			seen++
		}
		if !strings.Contains(p.body, `rel="next"`) {
			break
		}
	}
	if seen != 60 {
		t.Errorf("the pages hold %d tokens, want 60", seen)
	}
}
