package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/internal/follow"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
)

func stateCommand() *cobra.Command {
	return connected(&cobra.Command{Use: "state", Short: "Save what checking needs, for use with no network"}, &cobra.Command{
		Use: "save FILE", Short: "Save the public keys, revocations, changes and suspensions",
		Long: `Save the public keys, revocations, changes and suspensions, for "token verify --state"
and for the Go library. The file holds no secret, and knows of nothing that comes later.`,
		Args: takes("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error { return saveState(cmd, args[0]) },
	})
}

type savedState struct {
	Keys        int `json:"keys"`
	Revocations int `json:"revocations"`
	// Changes counts each changed field of a token, and each store that was ever suspended.
	Changes int `json:"changes"`
}

func saveState(cmd *cobra.Command, path string) error {
	if path == "-" {
		return usagef("a state file cannot go to standard output; name a file")
	}
	if err := checkTarget(path); err != nil {
		return err
	}
	to, err := loadTarget(cmd)
	if err != nil {
		return err
	}
	source, err := feed.NewClient(to.server, to.secret, to.http)
	if err != nil {
		return err
	}
	s, err := follow.Save(cmd.Context(), source, path)
	if cause := dialFailure(err); cause != nil {
		return fmt.Errorf("cannot reach the issuer at %s: %w\n%s", to.server, cause, startAdvice)
	} else if err != nil {
		return err
	}
	saved := savedState{Keys: len(s.Trust.Keys())}
	for e := range s.Set.All() {
		if e.IsChange() {
			saved.Changes++
		} else {
			saved.Revocations++
		}
	}
	return output(cmd, saved, func(p *printer, s savedState) {
		held := count(s.Keys, "key") + " and " + count(s.Revocations, "revocation")
		if s.Changes > 0 {
			held += ", with " + count(s.Changes, "change") + ","
		}
		p.line("Saved %s to %s.", held, path)
	})
}
