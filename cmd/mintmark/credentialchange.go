package main

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

// A credentialChange is what "credential change" was asked for.
type credentialChange struct {
	request api.ChangeCredential
	noName  bool
	ceiling ceilingEdit
}

func changeCredentialCommand() *cobra.Command {
	var e credentialChange
	cmd := &cobra.Command{
		Use: "change ID", Aliases: []string{"edit"}, Short: "Change a credential's name, permissions or ceiling",
		Long: `Change a credential's name, permissions or ceiling. What you leave out stays as it is.
Its admin tokens lose at once what it loses. The tokens that it has minted stay as they are.

To keep the other parts of a ceiling, the command reads it first, which needs VIEW as
well as MANAGE.`,
		Example: `  mintmark credential change "$CLIENT_ID" --max-ttl 1h
  mintmark credential change "$CLIENT_ID" --permission VIEW --no-ceiling`,
		Args:    takes("ID"),
		PreRunE: func(*cobra.Command, []string) error { return e.check() },
		RunE: ask(e.run, func(p *printer, c api.Credential) {
			tellChange(p.line, "Changed the credential.", *asReceipt(c.Receipt))
			showCredential(p, c)
		}),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(optional(&e.request.Name, "text", asFilled), "name", "a new label for people")
	f.BoolVar(&e.noName, "no-name", false, "take the name away")
	f.Var(several(&e.request.Permissions, "name"), "permission", "a permission to have, in place of the present ones; repeat for more")
	e.ceiling.flags(f)
	e.ceiling.lifters(f)
	permissionChoices(cmd)
	explainFlags(cmd, func(flag string) string {
		return map[string]string{"store": "cannot be changed; create a new credential"}[flag]
	})
	return cmd
}

func (e *credentialChange) check() error {
	switch err := e.ceiling.check(); {
	case err != nil:
		return err
	case e.request.Name != nil && e.noName:
		return usagef("give --name or --no-name, not both")
	case e.noName:
		e.request.Name = new("")
	case e.request.Name == nil && e.request.Permissions == nil && !e.ceiling.given():
		return usagef("nothing to change; give a flag such as --permission or --max-ttl")
	}
	return nil
}

func (e *credentialChange) run(cmd *cobra.Command, c *client.Client, args []string) (old api.Credential, err error) {
	if e.ceiling.given() {
		if !e.ceiling.whole() { // the API replaces all its parts
			switch old, err = callCredential[api.Credential](cmd, c, http.MethodGet, args[0], "", nil); {
			case errors.Is(err, client.ErrForbidden):
				return old, fmt.Errorf("%w\nKeeping a part of the ceiling means reading it first. With a flag for each of the three parts, no VIEW is needed", err)
			case err != nil:
				return old, err
			case old.ID == "":
				return old, errForeign
			}
		}
		e.request.Ceiling = e.ceiling.over(orZero(old.Ceiling))
	}
	changed, err := callCredential[api.Credential](cmd, c, http.MethodPatch, args[0], "", e.request)
	if err == nil && changed.Receipt == nil { // as from a proxy that made the request a GET
		err = errForeign
	}
	changed.Warnings = slices.DeleteFunc(changed.Warnings, e.ceiling.intends)
	return changed, err
}
