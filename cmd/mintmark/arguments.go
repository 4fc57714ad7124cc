package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mintmark-auth/mintmark/internal/input/suggest"
)

// A usageError is a mistake in the command line itself. Unlike cobra's and
// pflag's messages, it repeats nothing that could be a token or a secret.
type usageError string

func (e usageError) Error() string { return string(e) }

func usagef(format string, args ...any) error { return usageError(fmt.Sprintf(format, args...)) }

var (
	shortWord = regexp.MustCompile(`^[a-z][a-z._-]{0,29}$`)
	// A key id is a SHA-256 thumbprint in base64url.
	dashedKeyID = regexp.MustCompile(`^-[\w-]{42}$`)
)

// unknown refuses a command or a flag, and offers the nearest known one.
func unknown(kind, prefix, typed string, known []string) error {
	if !shortWord.MatchString(typed) {
		return usagef("unknown %s", kind)
	}
	if meant := suggest.Closest(typed, known); meant != "" {
		return usagef("unknown %s %s%s; did you mean %s%s?", kind, prefix, typed, prefix, meant)
	}
	return usagef("unknown %s %s%s", kind, prefix, typed)
}

func flagError(cmd *cobra.Command, err error) error {
	if e, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		if e.GetFlag().Value.Type() == "bool" {
			return usagef("--%s: must be true or false", e.GetFlag().Name)
		}
		return usagef("--%s: %v", e.GetFlag().Name, e.Unwrap())
	}
	if e, ok := errors.AsType[*pflag.ValueRequiredError](err); ok {
		return usagef("--%s needs a value", e.GetFlag().Name)
	}
	e, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || e.GetSpecifiedShortnames() != "" {
		return usagef("unknown flag; flags start with two dashes, and an argument that starts with a dash goes after --")
	}
	// A mistyped command makes its flags unknown, and is the better thing to name.
	if words := cmd.Flags().Args(); len(words) > 0 && cmd.HasSubCommands() {
		return noSubcommand(cmd, words)
	}
	var names []string
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			names = append(names, f.Name)
		}
	})
	return unknown("flag", "--", e.GetSpecifiedName(), names)
}

// explainFlags lets cmd say what to do about a flag that it lacks, and that people may
// well expect of it. For any other flag, advice returns nothing.
func explainFlags(cmd *cobra.Command, advice func(flag string) string) {
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if e, ok := errors.AsType[*pflag.NotExistError](err); ok {
			if text := advice(e.GetSpecifiedName()); text != "" {
				return usagef("--%s: %s", e.GetSpecifiedName(), text)
			}
		}
		return flagError(cmd, err)
	})
}

// takes requires exactly the named arguments.
func takes(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return usagef("%s is missing", names[len(args)])
		case len(args) > len(names) && len(names) == 0:
			return usagef("this command takes no arguments")
		case len(args) > len(names):
			return usagef("this command takes only %s, and was given %d arguments", strings.Join(names, " "), len(args))
		case slices.Contains(args, ""):
			return usagef("%s is empty", names[slices.Index(args, "")])
		}
		return nil
	}
}

func noSubcommand(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	var names []string
	for _, sub := range cmd.Commands() {
		names = append(names, sub.Name())
	}
	return unknown("command", "", args[0], names)
}

// requireSubcommands makes a missing or unknown subcommand wrong usage, where
// cobra would print help and succeed.
func requireSubcommands(cmd *cobra.Command) {
	if cmd.HasSubCommands() {
		cmd.Args = noSubcommand
	}
	if !cmd.Runnable() {
		cmd.RunE = func(cmd *cobra.Command, _ []string) error {
			cmd.PrintErrln(cmd.UsageString())
			return usagef("a command is missing")
		}
	}
	for _, sub := range cmd.Commands() {
		requireSubcommands(sub)
	}
}

// shieldKeyID moves a key id that starts with a dash, as one in 64 does, to
// where it is not taken for a flag.
func shieldKeyID(root *cobra.Command, args []string) []string {
	n := slices.IndexFunc(args, dashedKeyID.MatchString)
	if n < 0 || slices.Contains(args, "--") {
		return args
	}
	rest := slices.Delete(slices.Clone(args), n, n+1)
	if cmd, _, err := root.Find(rest); err != nil || cmd.CommandPath() != "mintmark key revoke" {
		return args
	}
	return append(rest, "--", args[n])
}
