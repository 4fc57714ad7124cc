package console

import (
	"errors"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/input/pasted"
	"github.com/mintmark-auth/mintmark/issuer"
)

// An address ends up in logs, in history and in Referer, and people paste tokens
// and secrets into any box. So no form is sent with GET: one that only asks for a
// page is posted to /ask and that page's path, and gets an address if that is safe.

var (
	tokenLike  = regexp.MustCompile(`eyJ[\w-]{10,}\.[\w.-]{20,}`)
	secretLike = regexp.MustCompile(`[\w+/=-]{40}|(?i:\bBearer\s+\S)`)
	secretPart = regexp.MustCompile(`[\w+/-]+`)
)

// ask leads to the page that a form asks for.
func (v *visit) ask() error {
	path := "/" + v.c.Param("*")
	r, ok := routeAt(path)
	if !ok {
		return echo.ErrNotFound
	}
	if err := r.access.check(v.caller); err != nil {
		return err
	}
	maps.DeleteFunc(v.form.values, func(_ string, values []string) bool { return values[0] == "" })
	if !v.mayHoldSecret(v.form.texts()) {
		return v.redirect(withQuery(path, v.form.values))
	}
	// A subject can look just like a secret, so the page is served, with no address of its own.
	v.c.SetPath(mountPoint + path)
	v.section, v.form.posted = r.section, false
	return r.get(v)
}

func withQuery(path string, query url.Values) string {
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
}

// screened serves a page unless it was asked for with a token or a secret. That
// gets a redirect, so that no link repeats it and no reload sends it again.
func screened(show handler) handler {
	return func(v *visit) error {
		texts := append(v.form.texts(), v.c.ParamValues()...)
		if n := slices.IndexFunc(texts, isToken); n >= 0 {
			return v.leadToToken(texts[n])
		}
		if secret, _ := v.findSecret(texts); secret {
			return v.turnBack("secret")
		}
		return show(v)
	}
}

// storing guards a form whose text is kept, and shown to others. A token's own JSON may
// hold another product's token.
func storing(act handler) handler {
	return func(v *visit) error {
		boxes := form{values: maps.Clone(v.form.values)}
		secret, _ := v.findSecret(boxes.texts())
		switch delete(boxes.values, "cfg"); {
		case secret:
			return v.turnBack("secret")
		case slices.ContainsFunc(boxes.texts(), isToken):
			return v.turnBack("token")
		}
		return act(v)
	}
}

// leadToToken shows a pasted token's record, or its parent's.
func (v *visit) leadToToken(text string) error {
	t, err := v.iss.Lookup(v.ctx(), v.caller, text)
	_, malformed := errors.AsType[jsonbody.Fields](err)
	switch page := "/tokens/" + strconv.FormatUint(t.ID, 10); {
	case err == nil && t.DerivedID != "":
		return v.redirect(page + "?pasted=derived")
	case err == nil:
		return v.redirect(page + "?pasted=found")
	case errors.Is(err, issuer.ErrNotFound):
		return v.turnBack("unknown")
	case errors.Is(err, issuer.ErrForbidden):
		return v.turnBack("token")
	case malformed:
		return v.turnBack("other")
	}
	return err
}

// turnBack leads to the start of the section, which says what was pasted. It keeps
// no field, since a revocation without one of its fields would end more.
func (v *visit) turnBack(what string) error {
	sections := navigation(v.caller)
	n := max(0, slices.IndexFunc(sections, func(l link) bool { return l.Path == v.section }))
	return v.redirect(sections[n].Path + "?pasted=" + what)
}

// Pasted tells somebody why they are on this page, if a paste has led them here.
func (f *form) Pasted() string {
	return map[string]string{ //nolint:gosec // messages, not credentials
		"found":   "This is the token that you pasted.",
		"derived": "The token that you pasted was derived from this one, and has no page of its own. To check or revoke only that token, paste it into the inspector.",
		"unknown": "No record matches the token that you pasted. It may be cut short, altered or somebody else's, or its record was cleared away after its expiry.",
		"other":   "What you pasted is not one whole token with a record. It may be a part of one, several, or an admin token.",
		"token":   "You pasted a whole token where a name or an ID belongs, so nothing was done.",
		"secret":  "You pasted a credential's secret, so nothing was done. To name a credential, use its client ID.",
	}[f.Text("pasted")]
}

func isToken(text string) bool { return tokenLike.MatchString(strings.Join(pasted.Words(text), "")) }

// maxGuesses bounds the words that one request has looked up, or it could try thousands of secrets.
const maxGuesses = 50

// findSecret looks for a credential's secret, and says whether it has looked everywhere.
func (s *console) findSecret(texts []string) (found, sure bool) {
	var words []string
	for _, text := range texts {
		words = append(append(append(words, strings.TrimSpace(text)), pasted.Words(text)...), secretPart.FindAllString(text, -1)...)
	}
	words = slices.Compact(slices.Sorted(slices.Values(words)))
	return slices.ContainsFunc(words[:min(len(words), maxGuesses)], s.iss.IsSecret), len(words) <= maxGuesses
}

// mayHoldSecret reports whether the texts must be kept out of addresses.
func (s *console) mayHoldSecret(texts []string) bool {
	found, sure := s.findSecret(texts)
	return found || !sure || slices.ContainsFunc(texts, isToken) || slices.ContainsFunc(texts, secretLike.MatchString)
}

// harmless reports whether an address may be handed on, as after signing in.
func (s *console) harmless(u *url.URL) bool {
	query, err := url.ParseQuery(u.RawQuery)
	return err == nil && !s.mayHoldSecret(append((&form{values: query}).texts(), strings.Split(u.Path, "/")...))
}
