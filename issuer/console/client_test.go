package console_test

import (
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// A client browses the console: it keeps cookies and follows redirects.
type client struct {
	t    *testing.T
	base string
	http *http.Client
}

func newClient(t *testing.T, base string) *client {
	jar, err := cookiejar.New(nil)
	must(t, err)
	c := &client{t, base, &http.Client{Jar: jar, Transport: &http.Transport{}}}
	t.Cleanup(c.http.CloseIdleConnections)
	return c
}

func signIn(t *testing.T, base, secret string) *client {
	t.Helper()
	c := newClient(t, base)
	c.get("/sign-in").submit("secret", secret).want(http.StatusOK, "Sign out")
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type page struct {
	*client
	status     int
	header     http.Header
	path, body string
	doc        *html.Node
}

func (c *client) get(path string) *page {
	c.t.Helper()
	return c.send(http.MethodGet, path, nil)
}

// send makes a request below /console, with headers as names and values in turn.
func (c *client) send(method, path string, form url.Values, headers ...string) *page {
	c.t.Helper()
	req, err := http.NewRequest(method, c.base+"/console"+path, strings.NewReader(form.Encode()))
	must(c.t, err)
	for n := 0; n < len(headers); n += 2 {
		req.Header.Set(headers[n], headers[n+1])
	}
	resp, err := c.http.Do(req)
	must(c.t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	must(c.t, err)
	doc, err := html.Parse(strings.NewReader(string(body)))
	must(c.t, err)
	return &page{c, resp.StatusCode, resp.Header, strings.TrimPrefix(resp.Request.URL.RequestURI(), "/console"), string(body), doc}
}

func attr(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func text(n *html.Node) string {
	var b strings.Builder
	for d := range n.Descendants() {
		if d.Type == html.TextNode {
			b.WriteString(d.Data)
		}
	}
	return b.String()
}

func elements(root *html.Node, tag string) (found []*html.Node) {
	for n := range root.Descendants() {
		if n.Type == html.ElementNode && n.Data == tag {
			found = append(found, n)
		}
	}
	return found
}

func (p *page) byID(id string) *html.Node {
	p.t.Helper()
	for n := range p.doc.Descendants() {
		if attr(n, "id") == id {
			return n
		}
	}
	p.t.Fatalf("%s has no #%s: %s", p.path, id, text(p.doc))
	return nil
}

func (p *page) want(status int, texts ...string) *page {
	p.t.Helper()
	shown := text(p.doc)
	if p.status != status {
		p.t.Fatalf("%s answered %d, want %d: %s", p.path, p.status, status, strings.Fields(shown))
	}
	for _, want := range texts {
		if !strings.Contains(shown, want) {
			p.t.Fatalf("%s does not say %q: %s", p.path, want, strings.Fields(shown))
		}
	}
	return p
}

// follow opens the link with this text.
func (p *page) follow(label string) *page {
	p.t.Helper()
	for _, a := range elements(p.byID("main"), "a") {
		if text(a) == label {
			return p.get(strings.TrimPrefix(attr(a, "href"), "/console"))
		}
	}
	p.t.Fatalf("%s has no link %q", p.path, label)
	return nil
}

// submit posts the page's first form: its hidden fields, and names and values in turn.
func (p *page) submit(fields ...string) *page {
	p.t.Helper()
	return p.post(elements(p.byID("main"), "form")[0], fields)
}

// save sends the page's first form as a browser would, with these names and values changed.
// An empty value unticks a box.
func (p *page) save(fields ...string) *page {
	p.t.Helper()
	form, shown := elements(p.byID("main"), "form")[0], url.Values{}
	for _, input := range elements(form, "input") {
		ticked := slices.ContainsFunc(input.Attr, func(a html.Attribute) bool { return a.Key == "checked" })
		if kind := attr(input, "type"); ticked || kind == "text" {
			shown.Add(attr(input, "name"), attr(input, "value"))
		}
	}
	for _, area := range elements(form, "textarea") {
		shown.Add(attr(area, "name"), strings.ReplaceAll(text(area), "\n", "\r\n"))
	}
	for pair := range slices.Chunk(fields, 2) {
		shown.Del(pair[0])
	}
	for name, values := range shown {
		for _, value := range values {
			fields = append(fields, name, value)
		}
	}
	return p.post(form, fields)
}

// press is submit for the form that has a button with this text.
func (p *page) press(label string, fields ...string) *page {
	p.t.Helper()
	for _, form := range elements(p.byID("main"), "form") {
		if slices.ContainsFunc(elements(form, "button"), func(b *html.Node) bool { return text(b) == label }) {
			return p.post(form, fields)
		}
	}
	p.t.Fatalf("%s has no button %q", p.path, label)
	return nil
}

func (p *page) post(form *html.Node, fields []string) *page {
	p.t.Helper()
	values, typed := url.Values{}, url.Values{}
	for _, input := range elements(form, "input") {
		if attr(input, "type") == "hidden" {
			values.Set(attr(input, "name"), attr(input, "value"))
		}
	}
	for n := 0; n < len(fields); n += 2 {
		typed.Add(fields[n], fields[n+1])
	}
	maps.Copy(values, typed)
	return p.send(http.MethodPost, strings.TrimPrefix(attr(form, "action"), "/console"), values)
}
