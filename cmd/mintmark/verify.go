package main

import (
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/config"
	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/server"
	"github.com/mintmark-auth/mintmark/verifier"
)

type verification struct {
	request verifier.Request
	state   *string
	maxAge  time.Duration
}

func verifyCommand() *cobra.Command {
	var v verification
	cmd := &cobra.Command{
		Use: "verify TOKEN", Short: "Check a token for a request; exit 1 if it is refused",
		Long: `Check a token for a request, and exit 1 if it is refused. - reads it from standard input.

The issuer judges it, which counts as a use. With --state it is judged here, with no
network and no credential; then --hs-secret-file, --leeway, --gate-audiences and
--gate-env apply as they do to an edge.`,
		Example: `  mintmark token verify "$TOKEN" --origin https://shop.example.com --scope read_products`,
		Args:    takes("TOKEN"),
		RunE:    func(cmd *cobra.Command, args []string) error { return v.run(cmd, args[0]) },
	}
	f := cmd.Flags()
	f.Var(single(&v.request.Origin, "origin", asText), "origin", "the request's origin")
	f.Var(single(&v.request.IP, "address", asAddress), "ip", "the client's address")
	f.Var(several(&v.request.Scopes, "scope"), "scope", "a scope that it must have; repeat for more")
	f.Var(single(&v.request.Audience, "text", asText), "audience", "the audience that it must have (default gate.audiences)")
	f.Var(optional(&v.state, "path", asText), "state", `work offline, from a file of "mintmark state save"`)
	f.Var(single(&v.maxAge, "duration", duration.Parse), "max-age", "with --state, fail if the file is older than this")
	return cmd
}

func asAddress(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(strings.TrimSpace(text))
	if err != nil {
		return addr, errors.New("must be one IPv4 or IPv6 address")
	}
	return addr, nil
}

func (v *verification) run(cmd *cobra.Command, arg string) error {
	judge := v.offline
	switch {
	case v.state == nil && v.maxAge != 0:
		return usagef("--max-age needs --state")
	case v.state == nil:
		judge = v.online
	case *v.state == "":
		return usagef("--state: is empty")
	}
	token, err := readToken(cmd, arg)
	if err != nil {
		return err
	}
	warnIfEmpty(cmd, "any of gate.audiences will do", "audience")
	v.request.Origin = strings.TrimSpace(v.request.Origin)
	verdict, err := judge(cmd, token)
	if err != nil {
		return err
	}
	if err := output(cmd, verdict, showVerdict); err != nil || verdict.Valid {
		return err
	}
	return errReported
}

func (v *verification) online(cmd *cobra.Command, token string) (api.Verdict[verifier.Claims], error) {
	c, err := connect(cmd)
	if err != nil {
		return api.Verdict[verifier.Claims]{}, err
	}
	in := api.Verify{Token: token, Origin: v.request.Origin, Scopes: v.request.Scopes, Audience: v.request.Audience}
	if v.request.IP.IsValid() {
		in.IP = v.request.IP.String()
	}
	return call[api.Verdict[verifier.Claims]](cmd, c, http.MethodPost, "/v1/verify", in)
}

func (v *verification) offline(cmd *cobra.Command, token string) (api.Verdict[verifier.Claims], error) {
	cfg, err := config.Load(cmd.Flags(), config.Client)
	if err != nil {
		return api.Verdict[verifier.Claims]{}, err
	}
	checker, err := verifier.New(cmd.Context(), verifier.Options{
		StateFile: *v.state, MaxStaleness: v.maxAge, Audiences: cfg.Gate.Audiences, Env: cfg.Gate.Env, Leeway: cfg.Leeway,
		HSSecrets: server.Secrets(cfg.HSSecret, cfg.PreviousHSSecrets), Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return api.Verdict[verifier.Claims]{}, err
	}
	defer checker.Close()
	t, err := checker.Verify(token, v.request)
	if refusal, ok := errors.AsType[*verifier.Refusal](err); ok {
		return api.Verdict[verifier.Claims]{Code: refusal.Code(), Message: refusal.Error()}, nil
	} else if err != nil {
		return api.Verdict[verifier.Claims]{}, err
	}
	return api.Verdict[verifier.Claims]{Valid: true, Claims: new(t.Claims())}, nil
}

func showVerdict(p *printer, v api.Verdict[verifier.Claims]) {
	if !v.Valid {
		p.line("refused (%s): %s", v.Code, v.Message)
		return
	}
	c := orZero(v.Claims)
	p.line("valid")
	p.fields([][2]string{
		{"ID", c.ID},
		{"Parent", c.Parent},
		{"Store", c.StoreID},
		{"Subject", c.Subject},
		{"Audience", strings.Join(c.Audience, " ")},
		{"Env", c.Env},
		{"Scopes", c.Scope},
		{"Origins", strings.Join(c.AllowedOrigins, " ")},
		{"Addresses", strings.Join(c.AllowedIPs, " ")},
		{"Limit a minute", number(c.RateLimit)},
		{"Caller limit", number(c.CallerLimit)},
		{"Cfg", string(c.Config)},
		{"Expires", when(time.Unix(c.Expires, 0))},
	})
}
