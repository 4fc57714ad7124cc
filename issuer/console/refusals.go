package console

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/internal/match/origin"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
	"github.com/mintmark-auth/mintmark/issuer"
	"github.com/mintmark-auth/mintmark/issuer/internal/adapter"
)

// refusals say why a token was refused, each list with the most frequent first.
type refusals struct {
	Reasons []reason
	Origins []refusedOrigin
}

type reason struct {
	Code, Label string
	Count       int64
}

type refusedOrigin struct {
	// Text is the origin in printable ASCII, so that none can pass for another.
	Text  string
	Count int64
	// Allowed says that the token has come to allow it, and Allowable that it could.
	Allowed, Allowable bool
}

func explainRefusals(t *issuer.Token) (r refusals) {
	by, unexplained := t.Usage.RefusedBy, t.Usage.Refused
	for _, code := range slices.SortedFunc(maps.Keys(by), func(a, b string) int { return cmp.Or(cmp.Compare(by[b], by[a]), cmp.Compare(a, b)) }) {
		r.Reasons = append(r.Reasons, reason{inASCII(code), describeRefusal(code), by[code]})
		unexplained -= by[code]
	}
	if unexplained > 0 {
		r.Reasons = append(r.Reasons, reason{Label: "Reason not recorded", Count: unexplained})
	}
	for _, o := range t.Usage.RefusedOrigins {
		r.Origins = append(r.Origins, refusedOrigin{inASCII(o.Origin), o.Count, origin.Allowed(t.Origins, o.Origin), checkAllowable(t, o.Origin) == nil})
	}
	return r
}

// Meaning explains what stands in the list and is no website.
func (o refusedOrigin) Meaning() string {
	return map[string]string{
		usage.OriginLabel(""):  "Sent no origin, as servers and apps do",
		usage.OriginLabel("*"): "Sent something that is no origin",
		"null":                 "A sandboxed page, or one opened from a file",
	}[o.Text]
}

// inASCII spells out each character that is not printable ASCII, as in \u202e.
func inASCII(text string) string {
	quoted := strconv.QuoteToASCII(text)
	return quoted[1 : len(quoted)-1]
}

func describeRefusal(code string) string {
	return cmp.Or(map[string]string{
		"origin_not_allowed": "Website not allowed",
		"ip_not_allowed":     "IP address not allowed",
		"rate_limited":       "Over a rate limit",
		"missing_scope":      "Lacked a scope",
		"no_route":           "No route for the request",
		"not_found":          "Asked for another store",
		"wrong_audience":     "Meant for another service",
		"wrong_env":          "Wrong environment",
		"not_yet_valid":      "Before its first day",
		"expired":            "Expired",
		"revoked":            "Revoked",
		"suspended":          "Suspended",
	}[code], "Another reason")
}

// checkAllowable returns nil if adding site to the token's list would let in that one
// website and change nothing else. A stranger may have chosen site, so it must be spelt
// exactly as it would be stored, which is also how a browser sends it.
func checkAllowable(t *issuer.Token, site string) error {
	switch p, err := origin.Parse(site); {
	case err != nil || p.HasWildcard() || p.String() != site:
		return &adapter.Problem{Status: http.StatusUnprocessableEntity, Message: "that is not one website's origin as a browser sends it; to allow anything else, edit the token"}
	case !t.Live():
		return errEnded(t)
	case origin.Allowed(t.Origins, site):
		return conflict("the token already allows this website")
	}
	return nil
}

// allowable returns the form's token and origin, if the one can be made to allow the other.
func (v *visit) allowable() (t issuer.Token, site string, err error) {
	if t, err = v.iss.Token(v.ctx(), v.caller, v.form.Text("id")); err != nil {
		return t, "", err
	}
	site = v.form.Exact("origin")
	return t, site, checkAllowable(&t, site)
}

type allowPage struct {
	Token  *issuer.Token
	Origin string
	// International and Unencrypted are reasons for a second look.
	International, Unencrypted bool
}

func (v *visit) confirmAllow() error {
	t, site, err := v.allowable()
	if err != nil {
		return err
	}
	return v.show("allow", allowPage{&t, site, strings.Contains(site, "xn--"), strings.HasPrefix(site, "http://")})
}

func (v *visit) allow() error {
	t, site, err := v.allowable()
	if err != nil {
		return err
	}
	// The list is the one that was shown only if the tag is, so that is checked for both reads.
	var changed issuer.Changed
	if err = issuer.ErrOutdated; t.ETag() == v.form.Text("etag") {
		req := issuer.ChangeRequest{Origins: append(slices.Clip(t.Origins), site), IfMatch: []string{t.ETag()}}
		changed, err = v.iss.Change(v.ctx(), v.caller, v.form.Text("id"), req)
	}
	if fields, ok := errors.AsType[jsonbody.Fields](err); ok {
		v.form.Notice = "The new list cannot be saved (" + fields.Error() + "). Edit the token to make room."
	}
	if err != nil {
		return v.retry(err, v.confirmAllow)
	}
	if changed.Status == issuer.Suspended {
		return v.changed("Website allowed, but still refused", "The token is suspended. Once it is resumed, it works from "+site+".", &changed)
	}
	return v.changed("Website allowed", "The token works from "+site+".", &changed)
}
