package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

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
func parsePages(root string, now func() time.Time) map[string]*template.Template {
	assets := assetURLs(root)
	shared := template.Must(template.New("layout.html").Funcs(template.FuncMap{
		"root":     func() string { return root },
		"asset":    func(name string) string { return assets[name] },
		"unix":     adapter.Time,
		"relative": func(t time.Time) string { return relative(t, now()) },
		"standing": func(t issuer.Token) []pill { return standing(&t, now()) },
		"span":     span, "number": number, "plural": plural, "sentence": sentence, "permission": describePermission,
		"blanks": showBlanks, "ceiling": describeCeiling,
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
		Caller: v.caller, Navigation: v.shownNavigation(), Section: v.section,
		Form: v.form, Ticket: cookie(v.c, ticketCookie), Body: body,
	}
	var html bytes.Buffer
	if err := v.pages[name].Execute(&html, p); err != nil {
		return err
	}
	return v.c.HTMLBlob(v.status, html.Bytes())
}

// assetURLs gives each asset an address that changes with its content.
func assetURLs(root string) map[string]string {
	urls := map[string]string{}
	for _, file := range embedded("assets/*") {
		content, _ := files.ReadFile(file) // it has just been listed
		urls[path.Base(file)] = fmt.Sprintf("%s/%s?v=%.6x", root, file, sha256.Sum256(content))
	}
	return urls
}

func serveAsset(c echo.Context) error {
	content, err := files.ReadFile("assets/" + c.Param("name"))
	if err != nil {
		return echo.ErrNotFound
	}
	// Not mime.TypeByExtension, which follows the host's own, sometimes wrong, tables.
	types := map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}
	c.Response().Header().Set("Cache-Control", "public, max-age=86400")
	return c.Blob(http.StatusOK, types[path.Ext(c.Param("name"))], content)
}
