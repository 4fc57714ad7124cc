package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/input/duration"
	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
	"github.com/mintmark-auth/mintmark/issuer"
)

func mintCommand() *cobra.Command {
	var in client.MintRequest
	var cfgFile *string
	// fixed has a flag for each time that was given from now, with the time that it came to.
	var fixed []string
	moment := func(flag string) func(string) (time.Time, error) {
		return func(text string) (time.Time, error) {
			t, err := asTime(text)
			if _, fromNow := asLength(text); fromNow {
				t = t.Truncate(time.Second)
				fixed = append(fixed, "--"+flag+" "+when(t))
			}
			return t, err
		}
	}
	cmd := &cobra.Command{
		Use: "mint", Short: "Mint a token, and print it this once",
		Example: "  mintmark token mint --store 42 --scope read_products --origin https://shop.example.com --ttl 30d",
		Args:    takes(),
		PreRunE: func(cmd *cobra.Command, _ []string) error {
			if in.TTL != 0 && !in.ExpiresAt.IsZero() {
				return usagef("give --ttl or --expires-at, not both")
			}
			if in.IdempotencyKey != "" && fixed != nil {
				return usagef("a time from now differs in each run, so --idempotency-key could not repeat this one; give %s", strings.Join(fixed, " "))
			}
			return readConfigFile(cmd, cfgFile, &in.Config)
		},
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (client.Record, error) {
			t, err := c.Mint(cmd.Context(), in)
			if failure, ok := errors.AsType[*client.Error](err); ok && failure.IdempotencyKey != "" && fixed != nil {
				err = fmt.Errorf("%w\nIn place of the time from now, a repeat needs %s", err, strings.Join(fixed, " "))
			}
			return t, err
		}, showMinted),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(single(&in.StoreID, "id", asNeededText), "store", "the store (default the credential's, else default_store)")
	f.Var(single(&in.Name, "text", asText), "name", "a label for people")
	f.Var(several(&in.Scopes, "scope"), "scope", "a scope to grant; repeat for more")
	f.Var(several(&in.Origins, "origin"), "origin", "allow only this origin, such as https://*.example.com; repeat for more")
	f.Var(several(&in.IPs, "address"), "ip", "allow only this address or CIDR range; repeat for more")
	f.Var(single(&in.RateLimit, "count", asLimit), "rate-limit", "the most requests a minute")
	f.Var(single(&in.CallerLimit, "count", asLimit), "caller-limit", "the most requests a minute of one address, or of one derived token's subject")
	f.Var(single(&in.TTL, "duration", asLifetime), "ttl", "how long it lives, such as 12h, 30d or 1y (default default_ttl)")
	f.Var(single(&in.ExpiresAt, "time", moment("expires-at")), "expires-at", "when it expires, in place of --ttl")
	f.Var(single(&in.NotBefore, "time", moment("not-before")), "not-before", "when it becomes valid")
	f.Var(single(&in.Subject, "text", asNeededText), "subject", "whom it is for (default the store)")
	f.Var(single(&in.Audience, "text", asNeededText), "audience", "what it is for (default storefront)")
	f.Var(single(&in.Env, "name", asNeededText), "env", "live or test (default live)")
	f.Var(single(&in.Config, "json", asObject), "cfg", "a JSON object of your own, which the token carries")
	f.Var(optional(&cfgFile, "path", asText), "cfg-file", "read --cfg from this file, or - for standard input")
	f.Var(single(&in.Alg, "name", asNeededText), "alg", "HS256, HS384 or HS512, to sign with hs_secret")
	keyFlag(cmd, &in.IdempotencyKey)
	choices(cmd, "env", "live", "test")
	choices(cmd, "alg", "HS256", "HS384", "HS512")
	return cmd
}

func keyFlag(cmd *cobra.Command, key *string) {
	cmd.Flags().Var(single(key, "text", asFilled), "idempotency-key", "for 24 hours, the same command with this key gives the same token (default a random one)")
}

func rotateCommand() *cobra.Command {
	in := client.RotateRequest{Grace: issuer.DefaultGrace}
	cmd := &cobra.Command{
		Use: "rotate ID", Short: "Replace a token with a new one of the same grant, and print it",
		Args: takes("ID"),
		RunE: ask(byID(func(ctx context.Context, c *client.Client, id string) (client.Record, error) {
			return c.RotateWith(ctx, id, in)
		}), func(p *printer, t client.Record) {
			showMinted(p, t)
			done := "The old token ends after its grace period."
			if in.Grace == 0 {
				done = "The old token is revoked."
			}
			tellRotation(p, done, t.Receipt)
		}),
	}
	cmd.Flags().Var(single(&in.Grace, "duration", duration.Parse), "grace", "how long the old token lives on; 0 ends it at once (default 24h)")
	keyFlag(cmd, &in.IdempotencyKey)
	return cmd
}

func asObject(text string) (json.RawMessage, error) {
	object, err := jsonbody.Object([]byte(text))
	return json.RawMessage(object), err
}

// readConfigFile fills in --cfg from --cfg-file, if that is given.
func readConfigFile(cmd *cobra.Command, path *string, cfg *json.RawMessage) error {
	if path == nil {
		return nil
	} else if *cfg != nil {
		return usagef("give --cfg or --cfg-file, not both")
	}
	text, err := readText(cmd, *path)
	if err != nil {
		return err
	}
	if *cfg, err = asObject(text); err != nil {
		return fmt.Errorf("--cfg-file: %w", err)
	}
	return nil
}

// showMinted keeps standard output for the token alone.
func showMinted(p *printer, t client.Record) {
	p.line("%s", t.Token)
	p.note("Minted token %s for store %s, until %s. It is shown only this once.", t.ID, t.StoreID, when(t.ExpiresAt))
	if t.Replayed {
		p.note("An earlier try with the same idempotency key made it, and there is no second token.")
	}
	if t.Suspended {
		p.note(`It is suspended, as the old token was. "mintmark token resume %s" makes it work.`, t.ID)
	}
	p.warn(t.Warnings)
}
