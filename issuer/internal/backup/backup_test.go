package backup_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/internal/testing/backuptest"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
)

func TestMain(m *testing.M) {
	testenv.Overlap()
	m.Run()
}

// contents reads what an issuer holds, by way of a backup.
func contents(t *testing.T, n *harness.Node) (s backupfile.Summary, entries []revocation.Entry) {
	t.Helper()
	s, batches, err := backuptest.Read(n.Backup())
	if err != nil {
		t.Fatal(err)
	}
	return s, batches[0].Entries
}

func get(n *harness.Node, path string) string {
	return n.Root(http.MethodGet, path, "").Want(http.StatusOK).Body
}

func keysOf(n *harness.Node) []api.Key {
	return harness.Decode[api.Keys](n.Root(http.MethodGet, "/v1/keys", "")).Keys
}

func TestMoveToRedisAndBack(t *testing.T) {
	t.Parallel()
	source := harness.Issuer(t)
	kept := source.Mint(`{"store_id": 42, "name": "Zoë's \"shop\"", "scopes": ["a"], "cfg": {"n": 12345678901234567890}}`)
	parent := source.Mint(`{"store_id": 42, "caller_limit_per_minute": 600}`)
	shopper, signedOut := source.Derive(parent.ID, `{"subject": "a"}`), source.Derive(parent.ID, `{"subject": "b"}`)
	source.Root(http.MethodPost, "/v1/revocations", `{"store_id": 42, "subject": "b"}`).Want(http.StatusOK)
	revoked, cutOff := source.Mint(`{}`), source.Mint(`{"store_id": 7}`)
	credential := source.Credential(`{"permissions": ["VIEW"], "store_id": 42}`)
	source.Revoke(revoked.ID)
	source.Root(http.MethodPost, "/v1/revocations", `{"store_id": 7}`).Want(http.StatusOK)
	for range 3 {
		source.WantCheck("ok", kept.Token)
	}
	testenv.Eventually(t, "the uses are counted", func() bool {
		return source.Usage(kept.ID).Count == 3 && strings.Contains(get(source, "/v1/tokens/"+parent.ID), `"derived_count":2`)
	})
	paths := []string{"/v1/tokens?store_id=42", "/v1/tokens/" + kept.ID + "/usage", "/v1/tokens?status=revoked", "/v1/credentials", "/v1/audit?cursor=" + cutOff.ID}

	targets := []*harness.Node{harness.Issuer(t, harness.OnHealthyRedis(t)...), sealing(t)}
	var edges []*harness.Node
	from := source
	for _, to := range targets {
		edge := harness.Edge(t, to.URL)
		testenv.Eventually(t, "the edge is ready", func() bool { return edge.Check(kept.Token) == "invalid_token" })
		data := from.Backup()
		for range 2 {
			if r := to.Restore(data).Receipt; r.Confirmed+len(r.Pending) != 2 {
				t.Errorf("the receipt is %+v, want the replica and the edge", r)
			}
			for _, path := range paths {
				if got, want := get(to, path), get(source, path); got != want {
					t.Errorf("%s is\n%swant\n%s", path, got, want)
				}
			}
		}
		from, edges = to, append(edges, edge)
	}
	for n, edge := range edges {
		edge.WantCheck("ok", kept.Token)
		edge.WantCheck("revoked", revoked.Token)
		edge.WantCheck("revoked", cutOff.Token)
		edge.WantCheck("ok", shopper.Token)
		edge.WantCheck("revoked", signedOut.Token)
		edge.WantCheck("ok", targets[n].Derive(parent.ID, `{"subject": "b"}`).Token)
		edge.WantCheck("ok", targets[n].Mint(`{"store_id": 7}`).Token)
		targets[n].As(credential.ClientSecret, http.MethodGet, "/v1/tokens/"+kept.ID, "").Want(http.StatusOK)
	}
	if s, _ := contents(t, targets[0]); len(s.Ring.Keys) != 2 || slices.ContainsFunc(s.Ring.Keys, func(k store.Key) bool { return !k.Sealed }) {
		t.Errorf("Redis should hold two keys, both sealed, and holds %d", len(s.Ring.Keys))
	}
}

func TestRestoreRevivesNothing(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		n := harness.Issuer(t, flags...)
		ofKey := n.Mint(`{}`)
		n.Root(http.MethodPost, "/v1/keys/rotate", `{"immediate": true}`).Want(http.StatusCreated)
		single, rotated, ofStore, kept := n.Mint(`{}`), n.Mint(`{}`), n.Mint(`{"store_id": 7}`), n.Mint(`{}`)
		n.Root(http.MethodPost, "/v1/tokens/"+rotated.ID+"/rotate", `{"grace": "1h"}`).Want(http.StatusCreated)
		credential := n.Credential(`{"permissions": ["VIEW"]}`)
		data := n.Backup()

		n.Revoke(single.ID)
		n.Revoke(rotated.ID)
		n.Root(http.MethodPost, "/v1/revocations", `{"store_id": 7}`).Want(http.StatusOK)
		n.Root(http.MethodDelete, "/v1/keys/"+ofKey.KeyID, "").Want(http.StatusOK)
		n.Root(http.MethodDelete, "/v1/credentials/"+credential.ID, "").Want(http.StatusOK)
		n.Restore(data)
		n.Stop()
		n.Start()

		for _, token := range []api.Token{single, rotated, ofStore, ofKey} {
			n.WantCheck("revoked", token.Token)
		}
		n.WantCheck("ok", kept.Token)
		n.As(credential.ClientSecret, http.MethodGet, "/v1/tokens", "").Want(http.StatusUnauthorized)
		if audit := get(n, "/v1/audit"); !strings.Contains(audit, "backup.create") || !strings.Contains(audit, "backup.restore") {
			t.Errorf("the audit log lacks the backup or the restore: %s", audit)
		}
	})
}

func TestCutoffsOutlastTheOtherSidesTokens(t *testing.T) {
	t.Parallel()
	minter, revoker := harness.Issuer(t), harness.Issuer(t)
	token := minter.Mint(`{"store_id": 7, "ttl": "300d"}`)
	revoker.Root(http.MethodPost, "/v1/revocations", `{"store_id": 7}`).Want(http.StatusOK)
	for to, data := range map[*harness.Node][]byte{revoker: minter.Backup(), minter: revoker.Backup()} {
		to.Restore(data)
		to.WantCheck("revoked", token.Token)
		_, entries := contents(t, to)
		if cutoff, want := entries[0], token.ExpiresAt.Unix()+revocation.Linger; cutoff.Lapse < want {
			t.Errorf("the cutoff lapses at %d, before %d", cutoff.Lapse, want)
		}
	}
}

func TestKeysAndCutoffsOutlastTokensThatTheBackupLacks(t *testing.T) {
	t.Parallel()
	lost, heir := harness.Issuer(t), harness.Issuer(t)
	data := lost.Backup()
	token := lost.Mint(`{"store_id": 7, "ttl": "300d"}`)
	heir.Restore(data)
	if !slices.ContainsFunc(keysOf(heir), func(k api.Key) bool {
		return k.ID == token.KeyID && k.LastExpiry != nil && k.LastExpiry.After(token.ExpiresAt)
	}) {
		t.Errorf("the token's key would leave before it: %+v", keysOf(heir))
	}
	heir.Root(http.MethodPost, "/v1/revocations", `{"store_id": 7}`).Want(http.StatusOK)
	heir.WantCheck("revoked", token.Token)
	_, entries := contents(t, heir)
	if lapse := entries[0].Lapse; lapse < token.ExpiresAt.Unix() {
		t.Errorf("the cutoff lapses at %d, before the token expires", lapse)
	}
}

func TestNewerKeyIsPublishedBeforeItSigns(t *testing.T) {
	t.Parallel()
	target, source := harness.Issuer(t), harness.Issuer(t)
	own, token := keysOf(target)[0], source.Mint(`{}`)
	target.Restore(source.Backup())
	target.WantCheck("ok", token.Token)
	if ring := keysOf(target); ring[0].ID != token.KeyID || ring[0].State != "next" || target.Mint(`{}`).KeyID != own.ID {
		t.Errorf("the restored key should wait its turn: %+v", ring)
	}
}

func TestNeedsEveryPermission(t *testing.T) {
	t.Parallel()
	n, all := harness.Issuer(t), []string{`"VIEW"`, `"TRANSACT"`, `"MANAGE"`, `"VERIFY"`}
	for missing := range all {
		c := n.Credential(fmt.Sprintf(`{"permissions": [%s]}`, strings.Join(slices.Delete(slices.Clone(all), missing, missing+1), ",")))
		n.As(c.ClientSecret, http.MethodGet, "/v1/backup", "").Want(http.StatusForbidden)
		n.As(c.ClientSecret, http.MethodPost, "/v1/restore", "").Want(http.StatusForbidden)
	}
}
