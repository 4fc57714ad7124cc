package main

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/config"
)

// welcome returns a function that prints what to try next, once cfg has its address.
// It must itself be called before that, while cfg shows whether the root secret
// is a setting.
func welcome(cmd *cobra.Command, cfg *config.Config) func() {
	file, cliFlags, intro := cfg.RootSecretFile(), "", "in another terminal in this folder"
	if cfg.RootSecret != "" {
		file = rootSecretFile(cmd, cfg)
	}
	secret, signIn := "$(cat "+shellWord(file)+")", "the secret in "+file
	switch {
	case file == "":
		secret, signIn, intro = "$MINTMARK_ROOT_SECRET", "the root secret", "with the root secret exported as MINTMARK_ROOT_SECRET" //nolint:gosec // its name, not its value
	case file != filepath.Join("data", "root.secret"):
		cliFlags = " --secret-file " + shellWord(file)
	}
	return func() {
		url, curl := localURL(cfg), "curl"
		if url != "http://127.0.0.1:8080" {
			cliFlags += " --server " + shellWord(url)
		}
		if cfg.TLS.CertFile != "" && cfg.TLS.CAFile != "" {
			cliFlags, curl = cliFlags+" --tls-ca-file "+shellWord(cfg.TLS.CAFile), "curl --cacert "+shellWord(cfg.TLS.CAFile)
		}
		self := shellWord(os.Args[0])
		text := fmt.Sprintf("\nMintmark is at %s. Try this %s:\n\n", url, intro) +
			fmt.Sprintf("  TOKEN=$(%s token mint --store 42 --origin https://shop.example.com%s)\n", self, cliFlags) +
			fmt.Sprintf("  %s -i %s -H \"Authorization: Bearer $TOKEN\" -H \"Origin: https://shop.example.com\"\n", curl, shellWord(url+"/v1/check")) +
			fmt.Sprintf("  %s token revoke \"$TOKEN\"%s\n", self, cliFlags) +
			fmt.Sprintf("  %s %s -H \"Authorization: Bearer %s\"\n\n", curl, shellWord(url+"/v1/tokens"), secret)
		if cfg.Console {
			text += fmt.Sprintf("Or open %s/console/ and sign in with %s.\n\n", url, signIn)
		}
		fmt.Fprint(cmd.OutOrStdout(), text)
	}
}

// rootSecretFile returns the file that a flag or a variable names, if the root
// secret is all that it holds, as cat would pass on anything else.
func rootSecretFile(cmd *cobra.Command, cfg *config.Config) string {
	file := cmp.Or(cmd.Flag("root-secret-file").Value.String(), os.Getenv("MINTMARK_ROOT_SECRET_FILE"))
	if info, err := os.Stat(file); err != nil || !info.Mode().IsRegular() { //nolint:gosec // the operator names the file
		return ""
	}
	if text, err := os.ReadFile(file); err != nil || strings.TrimRight(string(text), "\n") != string(cfg.RootSecret) { //nolint:gosec // the operator names it
		return ""
	}
	return file
}

// localURL is where this very process answers, which the public URL need not be.
// A certificate, though, is for the public name.
func localURL(cfg *config.Config) string {
	host, port, _ := net.SplitHostPort(cfg.Listen)
	if port == "0" || cfg.TLS.CertFile != "" {
		return cfg.Issuer
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return "http://" + net.JoinHostPort(host, port)
}

var plainWord = regexp.MustCompile(`^[\w./:@+-]+$`)

// shellWord quotes text for a POSIX shell, if it needs that.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
