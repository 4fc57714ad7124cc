package console

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

type mintForm struct {
	Lifetimes    []choice
	DefaultStore string
	AnyScope     bool
}

func (v *visit) mintForm() error {
	body := mintForm{DefaultStore: v.iss.AtHome(v.caller).Store(), AnyScope: v.caller.Ceiling().Scopes == nil}
	usual, longest := v.caller.Within(v.iss.DefaultTTL()), v.caller.Within(v.iss.MaxTTL())
	lifetimes := []time.Duration{time.Hour, day, 7 * day, 30 * day, 90 * day, 365 * day, usual, longest}
	slices.Sort(lifetimes)
	for _, d := range slices.Compact(lifetimes) {
		if d <= longest {
			body.Lifetimes = append(body.Lifetimes, choice{duration.Format(d), exactSpan(d)})
		}
	}
	v.form.preset("ttl", duration.Format(usual))
	v.form.preset("env", "live")
	return v.show("mint", body)
}

func (v *visit) mint() error {
	if v.repeated() {
		return v.mintForm()
	}
	req := mintRequest(v.form)
	// A ticked box is one scope, even if it has a comma.
	if ticked := v.form.values["scopes"]; len(ticked) > 0 && slices.Contains(v.caller.Ceiling().Scopes, ticked[0]) {
		req.Scopes = ticked
	}
	minted, err := v.iss.Mint(v.ctx(), v.caller, req)
	if err != nil {
		return v.retry(err, v.mintForm)
	}
	return v.reveal(mintedPage{Minted: minted})
}

const wantCount, wantSpan = "a whole number, such as 600", "a length of time, such as 30d, 2w or 1y"

func mintRequest(f *form) issuer.MintRequest {
	const date = "a date such as 2030-01-31"
	problems := jsonbody.Fields{}
	req := issuer.MintRequest{
		Name: f.Text("name"), Store: f.optional("store_id"), Env: f.optional("env"),
		Subject: f.optional("subject"), Audience: f.optional("audience"), Config: []byte(f.Text("cfg")),
		Scopes: f.list("scopes"), Origins: f.list("allowed_origins"), IPs: f.list("allowed_ips"),
		RateLimit:   parsed(f, problems, "rate_limit_per_minute", wantCount, parseCount),
		CallerLimit: parsed(f, problems, "caller_limit_per_minute", wantCount, parseCount),
		NotBefore:   parsed(f, problems, "not_before", date, parseDate),
		Problems:    problems,
	}
	if last := parsed(f, problems, "expires_at", date, parseDate); last != nil {
		req.ExpiresAt = new(last.Add(day - time.Second))
	} else {
		req.TTL = parsed(f, problems, "ttl", wantSpan, duration.Parse)
	}
	return req
}

// parseCount also reads a number as the console writes it, such as 1,200.
func parseCount(text string) (int64, error) {
	if n, err := strconv.ParseInt(strings.ReplaceAll(text, ",", ""), 10, 64); err == nil && n > 0 && number(n) == text {
		return n, nil
	}
	return jsonbody.ParseWhole(text)
}

type rotateForm struct {
	Name, Back string
	Graces     []choice
}

func (v *visit) rotateForm() error {
	name, err := v.tokenName()
	if err != nil {
		return err
	}
	return v.askGrace("rotate", name, v.tokenPath())
}

func (v *visit) askGrace(page, name, back string) error {
	v.form.preset("grace", duration.Format(issuer.DefaultGrace))
	return v.show(page, rotateForm{name, back, []choice{
		{"0", "At once"}, {"1h", "After 1 hour"}, {"1d", "After 24 hours"}, {"7d", "After 7 days"},
	}})
}

func (v *visit) rotate() error {
	if v.repeated() {
		return v.rotateForm()
	}
	grace, err := duration.Parse(v.form.Text("grace"))
	if err != nil {
		return v.retry(jsonbody.Fields{"grace": err.Error()}, v.rotateForm)
	}
	minted, receipt, err := v.iss.Rotate(v.ctx(), v.caller, v.form.Text("id"), grace)
	if err != nil {
		return v.retry(err, v.rotateForm)
	}
	return v.reveal(mintedPage{Minted: minted, Grace: grace, Receipt: receipt})
}

type mintedPage struct {
	Minted      issuer.Minted
	Curl, Fetch string
	// Slips and TooOld are the token's warnings. Only a slip calls for another token.
	Slips  []string
	TooOld string
	// Grace and Receipt concern the token that a rotation has replaced.
	Grace   time.Duration
	Receipt *issuer.Receipt
}

// reveal shows a new token, this once.
func (v *visit) reveal(p mintedPage) error {
	for _, warning := range p.Minted.Warnings {
		if text, ok := strings.CutPrefix(warning, "token: "); ok {
			p.TooOld = text
		} else if !strings.HasPrefix(warning, "store_id: the store is suspended") { // the page has its own words for that
			p.Slips = append(p.Slips, warning)
		}
	}
	bearer := "Bearer " + p.Minted.Raw
	p.Curl = "curl -i " + shellQuote(strings.TrimSuffix(v.iss.Name(), "/")+"/v1/check")
	if origins := p.Minted.Origins; len(origins) > 0 {
		example := strings.NewReplacer("://*", "://www", ":*", "").Replace(origins[0])
		p.Curl += " \\\n  -H " + shellQuote("Origin: "+example)
	}
	p.Curl += " \\\n  -H " + shellQuote("Authorization: "+bearer)
	p.Fetch = "fetch(\"https://api.example.com/products\", {\n  headers: { Authorization: " + strconv.Quote(bearer) + " },\n});"
	v.spendTicket()
	return v.show("minted", p)
}

func shellQuote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
