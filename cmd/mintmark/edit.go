package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/usage"
)

// editAttempts bounds the tries at adding to a list or removing from it. One fails only
// if another change came first, so this many edits at once all succeed.
const editAttempts = 20

// An edit is what "token edit" was asked for.
type edit struct {
	request      client.ChangeRequest
	noName       bool
	origins, ips listEdit
}

func editCommand() *cobra.Command {
	e := edit{origins: originEdit(), ips: addressEdit()}
	cmd := &cobra.Command{
		Use: "edit ID", Short: "Change the name, origins, addresses or limits of a token that is already out",
		Long: `Change the name, origins, addresses or limits of a token that is already out. Its text
stays the same, and the tokens derived from it follow. What you leave out stays as it is.

Adding and removing read the token first, so they need VIEW as well as TRANSACT. They
lose no change that somebody else makes meanwhile.`,
		Example: `  mintmark token edit 1797852551123456 --add-origin https://new.example.com
  mintmark token edit 1797852551123456 --rate-limit 6000 --no-caller-limit`,
		Args:    takes("ID"),
		PreRunE: func(*cobra.Command, []string) error { return e.check() },
		RunE:    ask(byID(e.run), showEdited),
	}
	f, in := cmd.Flags(), &e.request
	f.SortFlags = false
	f.Var(optional(&in.Name, "text", asFilled), "name", "a new label for people")
	f.BoolVar(&e.noName, "no-name", false, "take the name away")
	e.origins.flags(f, &in.Origins, &in.AnyOrigin)
	e.ips.flags(f, &in.IPs, &in.AnyIP)
	f.Var(single(&in.RateLimit, "count", asNewLimit("--no-rate-limit")), "rate-limit", "the most requests a minute")
	f.BoolVar(&in.NoRateLimit, "no-rate-limit", false, "lift the rate limit")
	f.Var(single(&in.CallerLimit, "count", asNewLimit("--no-caller-limit")), "caller-limit", "the most requests a minute of one address, or of one derived token's subject")
	f.BoolVar(&in.NoCallerLimit, "no-caller-limit", false, "lift the caller limit")
	f.Var(optional(&in.IfMatch, "etag", asFilled), "if-match", `fail if the token has been changed since "token show" gave this ETag`)
	explainFlags(cmd, func(flag string) string {
		if flag == "suspend" || flag == "suspended" || flag == "resume" || flag == "status" {
			return `use "mintmark token suspend" or "mintmark token resume"`
		}
		flag = strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(flag, "add-"), "remove-"), "s")
		if f.Lookup(flag) == nil && mintCommand().Flags().Lookup(flag) != nil {
			return "cannot be changed, since whatever reads the token would go on seeing the old value; mint a new token"
		}
		return ""
	})
	return cmd
}

func asFilled(text string) (string, error) {
	if strings.TrimSpace(text) == "" {
		return "", errors.New("is empty")
	}
	return text, nil
}

func asNewLimit(lifter string) func(string) (int64, error) {
	return func(text string) (int64, error) {
		n, err := asLimit(text)
		if err != nil || n < 1 || n > usage.MaxLimit {
			return 0, fmt.Errorf("must be a whole number from 1 to %d; for no limit, give %s", usage.MaxLimit, lifter)
		}
		return n, nil
	}
}

// check refuses flags that contradict each other, or ask for nothing.
func (e *edit) check() error {
	in := &e.request
	switch {
	case in.Name != nil && e.noName:
		return usagef("give --name or --no-name, not both")
	case in.RateLimit != 0 && in.NoRateLimit:
		return usagef("give --rate-limit or --no-rate-limit, not both")
	case in.CallerLimit != 0 && in.NoCallerLimit:
		return usagef("give --caller-limit or --no-caller-limit, not both")
	case e.noName:
		in.Name = new("")
	case !e.reads() && reflect.DeepEqual(*in, client.ChangeRequest{IfMatch: in.IfMatch}):
		return usagef("nothing to change; give a flag such as --add-origin or --rate-limit")
	}
	return cmp.Or(e.origins.check(in.Origins, in.AnyOrigin), e.ips.check(in.IPs, in.AnyIP))
}

func (e *edit) reads() bool { return e.origins.given() || e.ips.given() }

func (e *edit) run(ctx context.Context, c *client.Client, id string) (client.Record, error) {
	if !e.reads() {
		return c.Change(ctx, id, e.request)
	}
	for attempt := 1; ; attempt++ {
		t, err := e.readAndChange(ctx, c, id)
		if !errors.Is(err, client.ErrOutdated) || e.request.IfMatch != nil || attempt == editAttempts {
			return t, err
		}
	}
}

func (e *edit) readAndChange(ctx context.Context, c *client.Client, id string) (client.Record, error) {
	old, err := c.Get(ctx, id)
	switch {
	case errors.Is(err, client.ErrForbidden):
		return old, fmt.Errorf("%w\nAdding and removing read the token first. --origin and --ip replace a list, and need no VIEW", err)
	case err != nil:
		return old, err
	case old.ETag == "":
		return old, errors.New("the token came with no ETag: the issuer is too old to change tokens, or a proxy drops that header; upgrade it, or mend the proxy")
	case old.Status == "revoked" || old.Status == "expired":
		return old, fmt.Errorf("the token is %s, and only an active or suspended one can be changed", old.Status)
	}
	in := e.request
	in.IfMatch = cmp.Or(in.IfMatch, &old.ETag)
	if err := errors.Join(e.origins.apply(old.Origins, &in.Origins), e.ips.apply(old.IPs, &in.IPs)); err != nil {
		return old, err
	}
	t, err := c.Change(ctx, id, in)
	t.Warnings = e.ips.warn(e.origins.warn(t.Warnings, t.Origins), t.IPs)
	return t, err
}

func showEdited(p *printer, t client.Record) {
	tellChange(p.line, "Changed token "+t.ID+".", *t.Receipt)
	p.fields([][2]string{
		{"Suspension", suspension(t)},
		{"Name", t.Name},
		{"Origins", cmp.Or(strings.Join(t.Origins, " "), "(any)")},
		{"Addresses", cmp.Or(strings.Join(t.IPs, " "), "(any)")},
		{"Limit a minute", cmp.Or(number(t.RateLimit), "(none)")},
		{"Caller limit", cmp.Or(number(t.CallerLimit), "(none)")},
	})
	p.warn(t.Warnings)
}
