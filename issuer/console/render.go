package console

import (
	"bytes"
	"embed"
	"html/template"
	"io/fs"
	"path"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

//go:embed templates assets
var files embed.FS

// A page is what a template draws.
type page struct {
	// Caller is the zero value for somebody who is not signed in.
	Caller     issuer.Caller
	Navigation []link
	Section    string
	Form       *form
	Ticket     string
	// Body is the template's own struct.
	Body any
}

// parsePages joins each page with the shared templates. They are embedded, so
// a failure is a fault of the build.
func parsePages(now func() time.Time) map[string]*template.Template {
	assets := assetURLs()
	shared := template.Must(template.New("layout.html").Funcs(template.FuncMap{
		"asset":    func(name string) string { return assets[name] },
		"unix":     adapter.Time,
		"relative": func(t time.Time) string { return relative(t, now()) },
		"standing": func(t issuer.Token) pill { return standing(&t, now()) },
		"span":     span, "number": number, "sentence": sentence, "permission": describePermission,
	}).ParseFS(files, "templates/shared/*.html"))

	pages := map[string]*template.Template{}
	for _, file := range embedded("templates/*.html") {
		name := strings.TrimSuffix(path.Base(file), ".html")
		pages[name] = template.Must(template.Must(shared.Clone()).ParseFS(files, file))
	}
	return pages
}

func embedded(pattern string) []string {
	names, _ := fs.Glob(files, pattern) // it fails only on a malformed pattern
	return names
}

// show draws a whole page before sending any of it.
func (v *visit) show(name string, body any) error {
	p := page{
		Caller: v.caller, Navigation: navigation(v.caller), Section: v.section,
		Form: v.form, Ticket: cookie(v.c, ticketCookie), Body: body,
	}
	var html bytes.Buffer
	if err := v.pages[name].Execute(&html, p); err != nil {
		return err
	}
	return v.c.HTMLBlob(v.status, html.Bytes())
}
