package main

import (
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
)

const immediateUsage = "sign as soon as the verifiers have it, although a cached JWKS may not"

func keyCommand() *cobra.Command {
	return connected(&cobra.Command{Use: "key", Aliases: []string{"keys"}, Short: "List, rotate, import and revoke signing keys"},
		rotateKeyCommand(), importKeyCommand(),
		&cobra.Command{
			Use: "list", Short: "List the keys, newest first", Args: takes(),
			RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (api.Keys, error) {
				return call[api.Keys](cmd, c, http.MethodGet, "/v1/keys", nil)
			}, showKeys),
		},
		&cobra.Command{
			Use: "revoke KID", Short: "End a key, and every token that it has signed", Args: takes("KID"),
			RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (client.Receipt, error) {
				return call[client.Receipt](cmd, c, http.MethodDelete, "/v1/keys/"+url.PathEscape(args[0]), nil)
			}, receipt("Revoked the key and its tokens.")),
		},
	)
}

func rotateKeyCommand() *cobra.Command {
	var in api.RotateKey
	cmd := &cobra.Command{
		Use: "rotate", Short: "Make a new signing key; tokens of the old one stay valid", Args: takes(),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, _ []string) (api.Key, error) {
			return call[api.Key](cmd, c, http.MethodPost, "/v1/keys/rotate", in)
		}, showNewKey),
	}
	cmd.Flags().Var(single(&in.Alg, "name", asText), "alg", "ES256, ES384, ES512, EdDSA or RS256 (default the present one)")
	cmd.Flags().BoolVar(&in.Immediate, "immediate", false, immediateUsage)
	choices(cmd, "alg", "ES256", "ES384", "ES512", "EdDSA", "RS256")
	return cmd
}

func importKeyCommand() *cobra.Command {
	var in api.ImportKey
	cmd := &cobra.Command{
		Use: "import FILE", Short: "Sign with a private key of your own, in PEM or as a JWK", Args: takes("FILE"),
		RunE: ask(func(cmd *cobra.Command, c *client.Client, args []string) (_ api.Key, err error) {
			if in.Key, err = readText(cmd, args[0]); err != nil {
				return api.Key{}, err
			}
			return call[api.Key](cmd, c, http.MethodPost, "/v1/keys", in)
		}, showNewKey),
	}
	cmd.Flags().BoolVar(&in.Immediate, "immediate", false, immediateUsage)
	return cmd
}

func showKeys(p *printer, ring api.Keys) {
	list(p, "keys", "KID,ALG,STATE,SIGNS FROM,LAST TOKEN EXPIRES", ring.Keys, nil, func(k api.Key) []string {
		return []string{k.ID, k.Alg, k.State, when(k.SignsFrom), when(orZero(k.LastExpiry))}
	})
}

func showNewKey(p *printer, k api.Key) {
	if k.State == "signing" {
		p.line("The %s key %s is signing now.", k.Alg, k.ID)
	} else {
		p.line("The %s key %s is published, and signs from %s.", k.Alg, k.ID, when(k.SignsFrom))
	}
}
