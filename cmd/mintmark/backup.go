package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/atomicfile"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

func backupCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "backup FILE", Short: "Save all of a running issuer's data",
		Long: `Save all of a running issuer's data. FILE is replaced only once the whole backup
has been verified; - is standard output.

The backup holds the signing keys, which are sealed only if master_key is set.`,
		Args: takes("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error { return saveBackup(cmd, args[0]) },
	})
}

func saveBackup(cmd *cobra.Command, path string) error {
	if path == "-" && (wantsJSON(cmd) || isTerminal(cmd.OutOrStdout())) {
		return usagef("with -, the backup takes standard output: send that to a file or a pipe, and leave out --json")
	}
	c, err := connect(cmd)
	if err != nil {
		return err
	}
	m := newMeter(cmd.ErrOrStderr())
	progress := func(so api.Counts) { m.show("Saving: %d items, of which %d are tokens", so.Total(), so.Tokens) }
	var counts api.Counts
	if path == "-" {
		counts, err = download(cmd.Context(), c, cmd.OutOrStdout(), progress)
	} else if err = checkTarget(path); err == nil {
		err = atomicfile.Write(path, func(f *os.File) (err error) {
			counts, err = download(cmd.Context(), c, f, progress)
			return err
		})
	}
	if m.clear(); err != nil {
		return fmt.Errorf("no backup was saved: %w", err)
	}
	return output(cmd, counts, func(p *printer, counts api.Counts) {
		if path == "-" {
			p.note("Verified the backup (%s).", counts)
		} else {
			p.line("Saved and verified %s (%s).", path, counts)
		}
	})
}

// checkTarget refuses to have a device, a link or a folder replaced by a file.
func checkTarget(path string) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s exists and is not a plain file; name a file to write", path)
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return nil
}

func restoreCommand() *cobra.Command {
	return connected(&cobra.Command{
		Use: "restore FILE", Short: "Merge a backup into a running issuer",
		Long: `Merge a backup into a running issuer, on either store; - is standard input.

A damaged backup is refused before anything is written. A restore removes nothing,
revives nothing that the issuer knows to be revoked, and is safe to repeat.`,
		Args: takes("FILE"),
		RunE: ask(restore, func(p *printer, last api.RestoreStep) {
			tell(p.line, fmt.Sprintf("Restored (%s).", last.Done), client.Receipt{Confirmed: last.Receipt.Confirmed, Pending: last.Receipt.Pending})
		}),
	})
}

func restore(cmd *cobra.Command, c *client.Client, args []string) (api.RestoreStep, error) {
	file, err := open(cmd, args[0])
	if err != nil {
		return api.RestoreStep{}, err
	}
	defer file.Close()
	m := newMeter(cmd.ErrOrStderr())
	defer m.clear()
	return upload(cmd.Context(), c, &meteredReader{from: file, meter: m}, func(s api.RestoreStep) {
		done, total := s.Done.Total(), s.Total.Total()
		m.show("Restoring: %d%% (%d of %d items)", 100*done/max(total, 1), done, total)
	})
}
