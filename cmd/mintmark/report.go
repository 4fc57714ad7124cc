package main

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

const startAdvice = `Is it running? Start it with "mintmark serve", or name another with --server or MINTMARK_SERVER.`

// errReported fails a command that has already printed why.
var errReported = errors.New("reported")

// secretLike matches a private key, a JWT, and a secret as Mintmark or OpenSSL makes them.
var secretLike = regexp.MustCompile(`(?s).*(PRIVATE KEY|"kty").*|eyJ[\w.-]{16,}|[A-Za-z0-9+]{32,}`)

// report prints a command's error, and returns the exit code.
func report(cmd *cobra.Command, err error, args []string) int {
	if err == nil {
		return 0
	}
	if errors.Is(err, errReported) {
		return exitFailure
	}
	message, code := explain(cmd, err), exitFailure
	if _, ok := errors.AsType[usageError](err); ok {
		message, code = fmt.Sprintf("%v\nSee \"%s --help\".", err, cmd.CommandPath()), exitUsage
	}
	// A secret that was typed in place of a file's name comes back in the system's error.
	for _, arg := range args {
		for _, secret := range secretLike.FindAllString(arg, -1) {
			message = strings.ReplaceAll(message, secret, "[redacted]")
		}
	}
	prefix := "mintmark: "
	for line := range strings.SplitSeq(message, "\n") {
		cmd.PrintErrln(prefix + printable(line))
		prefix = "  "
	}
	return code
}

// explain words an error, with what to do about it.
func explain(cmd *cobra.Command, err error) string {
	failure, asked := errors.AsType[*client.Error](err)
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	var advice string
	switch {
	case errors.Is(err, errUnfinished):
		advice = "What was merged is sound. Run the same command again to finish."
	case asked && failure.IdempotencyKey != "":
		advice = "Within 24 hours, run the same command with --idempotency-key " + failure.IdempotencyKey
		if errors.Is(err, context.DeadlineExceeded) {
			advice += "\n--timeout sets how long to wait."
		}
	case cmd.Context() != nil && cmd.Context().Err() != nil && errors.Is(err, cmd.Context().Err()):
		return "interrupted"
	case asked && len(failure.Fields) > 0:
		return describeFields(cmd, failure.Fields)
	case errors.Is(err, client.ErrUnauthorized), errors.Is(err, feed.ErrRefused):
		advice = "The credential comes from --secret-file or MINTMARK_SECRET, else from root.secret in --data-dir."
	case errors.Is(err, client.ErrNotFound) && cmd.CommandPath() == "mintmark token revoke" && cmd.Flags().NArg() > 0:
		advice = "A derived token has no record: give the token itself, or its --store and --subject."
	case errors.Is(err, client.ErrNotFound) && slices.Contains([]string{"edit", "suspend", "resume"}, cmd.Name()):
		advice = `A derived token has no record, and follows its parent, which "token verify" shows.`
	case errors.Is(err, client.ErrUnavailable) && dialFailure(err) == nil && cmd.CommandPath() == "mintmark credential rotate":
		advice = "The rotation may have taken effect, with a secret that nobody saw. If so, the old one ends after --grace, so rotate again."
	case errors.Is(err, client.ErrOutdated):
		advice = `Nothing was changed. "token show" gives the present values, and their ETag.`
	case asked && dialFailure(err) != nil:
		advice = startAdvice
	case asked && errors.Is(err, context.DeadlineExceeded):
		advice = "The request may still take effect. --timeout sets how long to wait."
	case untrusted:
		advice = "Name the certificate's authority with --tls-ca-file."
	}
	return strings.TrimSpace(err.Error() + "\n" + advice)
}

// dialFailure returns why no connection was made, if that is what err says.
func dialFailure(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return op.Err
	}
	return nil
}

// describeFields lists the API's bad fields under the names of their flags.
func describeFields(cmd *cobra.Command, fields map[string]string) string {
	renamed := map[string]string{
		"store_id": "store", "scopes": "scope", "allowed_origins": "origin", "allowed_ips": "ip",
		"rate_limit_per_minute": "rate-limit", "caller_limit_per_minute": "caller-limit", "permissions": "permission", "q": "search",
		"ceiling.scopes": "scope", "ceiling.max_ttl": "max-ttl", "ceiling.mints_per_minute": "mints-per-minute", "Idempotency-Key": "idempotency-key",
	}
	lines := []string{"the issuer refused the request:"}
	for _, field := range slices.Sorted(maps.Keys(fields)) {
		name, index, _ := strings.Cut(strings.TrimSuffix(field, "]"), "[")
		if flag, ok := renamed[name]; ok {
			name = flag
		}
		if member, ok := strings.CutPrefix(field, "cfg."); ok {
			name, index = fmt.Sprintf("--cfg (member %q)", member), ""
		} else if flag := strings.ReplaceAll(name, "_", "-"); cmd.Flags().Lookup(flag) != nil {
			name = "--" + flag
			for _, variant := range []string{"add-", "any-", "no-"} { // of "token edit"
				if cmd.Flags().Changed(variant + flag) {
					name = "--" + variant + flag
				}
			}
		}
		if n, err := strconv.Atoi(index); err == nil {
			name += fmt.Sprintf(" (value %d)", n+1)
		}
		problem := fields[field]
		if api.Unknown(problem) { // this program misspells none
			problem = "the issuer is too old for this; upgrade it"
		}
		lines = append(lines, name+": "+problem)
	}
	return strings.Join(lines, "\n")
}
