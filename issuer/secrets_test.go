package issuer

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/feed"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/verifier"
)

// Secrets change in three rolling restarts: accept the new, use it, drop the old.
func TestSecretsChangeInRollingRestarts(t *testing.T) {
	type secrets struct{ root, master, hs string }
	old := secrets{firstRoot, firstMaster, firstHS}
	next := secrets{"second-" + firstRoot, "second-" + firstMaster, "second-" + firstHS}
	using := func(current secrets, others ...secrets) func(*Options) {
		return func(o *Options) {
			o.RootSecrets, o.MasterKey, o.HSSecret = []string{current.root}, current.master, current.hs
			o.PreviousMasterKeys, o.Verifier.HSSecrets = nil, nil
			for _, s := range others {
				o.RootSecrets = append(o.RootSecrets, s.root)
				o.PreviousMasterKeys = append(o.PreviousMasterKeys, s.master)
				o.Verifier.HSSecrets = append(o.Verifier.HSSecrets, s.hs)
			}
		}
	}
	w := onRedis(t)
	nodes := w.startTogether(2, using(old))
	edge := w.edge(verifier.Options{HSSecrets: []string{old.hs, next.hs}}, nodes...)
	oldAdmin, err := nodes[0].AdminToken(t.Context(), nodes[0].root)
	noError(t, err)
	oldHS := nodes[0].mint(MintRequest{Alg: new("HS256")})

	// Each replica must serve both before and after the other's restart.
	tokens, credentials := []Minted{oldHS}, []string{old.root, oldAdmin.Raw}
	serves := func(n *node) {
		t.Helper()
		tokens = append(tokens, n.mint(MintRequest{}))
		if n.options.HSSecret == next.hs {
			tokens = append(tokens, n.mint(MintRequest{Alg: new("HS256")}))
		}
		for _, m := range tokens {
			wantVerdict(t, m, nil, edge, n.Verifier())
		}
		for _, secret := range credentials {
			_, err := n.Authenticate(t.Context(), "", secret)
			noError(t, err)
		}
	}
	roll := func(settings func(*Options)) {
		t.Helper()
		for i, n := range nodes {
			other := nodes[1-i]
			n.halt()
			other.rotateKey("", true)
			serves(other)
			n.restart(settings)
			serves(n)
			n.rotateKey("", true)
			serves(other)
		}
	}
	roll(using(old, next))
	credentials = append(credentials, next.root)
	roll(using(next, old))
	tokens, credentials = tokens[1:], []string{next.root}
	roll(using(next))

	for _, secret := range []string{old.root, oldAdmin.Raw} {
		_, err := nodes[0].Authenticate(t.Context(), "", secret)
		wantError(t, err, ErrUnauthorized)
	}
	wantVerdict(t, oldHS, verifier.ErrInvalidToken, nodes[0].Verifier())
	wantError(t, w.newNode(using(old)).open(), keys.ErrSealed)
	serves(w.start(using(next)))
}

func TestNothingSecretIsStoredOrShown(t *testing.T) {
	t.Run("embedded", func(t *testing.T) { onBolt(t, keepsSecrets) })
	// The append-only file holds all that Redis was ever told to store.
	t.Run("redis", func(t *testing.T) { keepsSecrets(t, onRedis(t, "--appendfsync", "always")) })
}

func keepsSecrets(t *testing.T, w *world) {
	ctx := t.Context()
	n := w.start(func(o *Options) { o.HSSecret = firstHS })
	text, private := newPEM(t)
	key, err := n.ImportKey(ctx, n.root, text, true)
	noError(t, err)
	credential, err := n.CreateCredential(ctx, n.root, CredentialRequest{Permissions: []string{"VIEW"}})
	noError(t, err)
	admin, err := n.AdminToken(ctx, n.root)
	noError(t, err)
	signed, shared := n.mint(MintRequest{}), n.mint(MintRequest{Alg: new("HS256")})
	rotated, _, err := n.Rotate(ctx, n.root, idOf(signed), 0)
	noError(t, err)
	_, err = n.RevokePresented(ctx, n.root, shared.Raw)
	noError(t, err)
	_, err = n.Authenticate(ctx, "", signed.Raw)
	wantError(t, err, ErrUnauthorized)

	secrets := map[string]string{
		"root_secret": firstRoot, "master_key": firstMaster, "hs_secret": firstHS,
		"a private key": string(private.Seed()), "a client secret": credential.Secret,
	}
	for name, raw := range map[string]string{"a token": signed.Raw, "an HS token": shared.Raw, "a rotated token": rotated.Raw, "an admin token": admin.Raw} {
		secrets[name] = raw[strings.LastIndex(raw, ".")+1:]
	}

	public, _ := n.PublicKeys()
	jwks, err := json.Marshal(public)
	noError(t, err)
	entries, reply, err := n.Feed(ctx, n.root, feed.Poll{})
	noError(t, err)
	var snapshot bytes.Buffer
	noError(t, feed.WriteReply(&snapshot, entries, reply))
	n.halt()
	places := map[string]string{"the JWKS": string(jwks), "the feed": snapshot.String(), "data_dir": readTree(t, w.dir)}
	if w.redis != nil {
		places["Redis"] = readTree(t, w.redis.Dir())
	}
	for place, content := range places {
		wantEqual(t, place+" names the imported key", strings.Contains(content, key.ID), true)
		wantEqual(t, place+" has a private JWK", strings.Contains(content, `"d":`) || strings.Contains(content, `"k":`), false)
	}
	places["the log"] = w.log.String()
	for place, content := range places {
		for name, secret := range secrets {
			for _, spelling := range spellings([]byte(secret)) {
				wantEqual(t, place+" holds "+name, strings.Contains(content, spelling), false)
			}
		}
	}
}

// spellings returns a secret plain, in hex, and as in base64 at each alignment.
func spellings(secret []byte) []string {
	all := []string{string(secret), hex.EncodeToString(secret)}
	for skip := range 3 {
		part := secret[skip : skip+24]
		all = append(all, base64.StdEncoding.EncodeToString(part), base64.URLEncoding.EncodeToString(part))
	}
	return all
}

func readTree(t *testing.T, dir string) string {
	t.Helper()
	var all strings.Builder
	noError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		all.Write(content)
		return err
	}))
	return all.String()
}
