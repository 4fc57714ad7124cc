package backupfile_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/revocation"
)

const otherMasterKey = "another-master-key-0123456789abcdef01"

// sealing starts an issuer that can open the fixture's keys.
func sealing(t testing.TB, flags ...string) *harness.Node {
	return harness.Issuer(t, append([]string{"--master-key", harness.MasterKey}, flags...)...)
}

func connect(n *harness.Node) *client.Client {
	return client.New(n.URL, harness.RootSecret, &http.Transport{DisableKeepAlives: true}, time.Minute)
}

func save(t testing.TB, n *harness.Node) []byte {
	t.Helper()
	var b bytes.Buffer
	if _, err := connect(n).Backup(t.Context(), &b, func(api.Counts) {}); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func restore(t testing.TB, n *harness.Node, data []byte) api.RestoreStep {
	t.Helper()
	last, err := connect(n).Restore(t.Context(), io.MultiReader(bytes.NewReader(data)), func(api.RestoreStep) {})
	if err != nil || last.Done != last.Total {
		t.Fatalf("restored (%s) of (%s): %v", last.Done, last.Total, err)
	}
	return last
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
	revoked, cutOff := source.Mint(`{}`), source.Mint(`{"store_id": 7}`)
	credential := source.Credential(`{"permissions": ["VIEW"], "store_id": 42}`)
	source.Revoke(revoked.ID)
	source.Root(http.MethodPost, "/v1/revocations", `{"store_id": 7}`).Want(http.StatusOK)
	for range 3 {
		source.WantCheck("ok", kept.Token)
	}
	testenv.Eventually(t, "the uses are counted", func() bool { return source.Usage(kept.ID).Count == 3 })
	paths := []string{"/v1/tokens?store_id=42", "/v1/tokens/" + kept.ID + "/usage", "/v1/tokens?status=revoked", "/v1/credentials", "/v1/audit?cursor=" + cutOff.ID}

	targets := []*harness.Node{harness.Issuer(t, harness.OnRedis(testenv.StartRedis(t).URL())...), sealing(t)}
	var edges []*harness.Node
	from := source
	for _, to := range targets {
		edge := harness.Edge(t, to.URL)
		testenv.Eventually(t, "the edge is ready", func() bool { return edge.Check(kept.Token) == "invalid_token" })
		data := save(t, from)
		for range 2 {
			if r := restore(t, to, data).Receipt; r.Confirmed+len(r.Pending) != 2 {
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
		edge.WantCheck("ok", targets[n].Mint(`{"store_id": 7}`).Token)
		targets[n].As(credential.ClientSecret, http.MethodGet, "/v1/tokens/"+kept.ID, "").Want(http.StatusOK)
	}
	s, _, err := readAll(save(t, targets[0]))
	if err != nil || len(s.Ring.Keys) != 2 || slices.ContainsFunc(s.Ring.Keys, func(k store.Key) bool { return !k.Sealed }) {
		t.Errorf("Redis should hold two keys, both sealed, and holds %d: %v", len(s.Ring.Keys), err)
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
		data := save(t, n)

		n.Revoke(single.ID)
		n.Revoke(rotated.ID)
		n.Root(http.MethodPost, "/v1/revocations", `{"store_id": 7}`).Want(http.StatusOK)
		n.Root(http.MethodDelete, "/v1/keys/"+ofKey.KeyID, "").Want(http.StatusOK)
		n.Root(http.MethodDelete, "/v1/credentials/"+credential.ID, "").Want(http.StatusOK)
		restore(t, n, data)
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
	for to, data := range map[*harness.Node][]byte{revoker: save(t, minter), minter: save(t, revoker)} {
		restore(t, to, data)
		to.WantCheck("revoked", token.Token)
		_, batches, err := readAll(save(t, to))
		if err != nil {
			t.Fatal(err)
		}
		if cutoff, want := batches[0].Entries[0], token.ExpiresAt.Unix()+revocation.Linger; cutoff.Lapse < want {
			t.Errorf("the cutoff lapses at %d, before %d", cutoff.Lapse, want)
		}
	}
}

func TestKeysAndCutoffsOutlastTokensThatTheBackupLacks(t *testing.T) {
	t.Parallel()
	lost, heir := harness.Issuer(t), harness.Issuer(t)
	data := save(t, lost)
	token := lost.Mint(`{"store_id": 7, "ttl": "300d"}`)
	restore(t, heir, data)
	if !slices.ContainsFunc(keysOf(heir), func(k api.Key) bool {
		return k.ID == token.KeyID && k.LastExpiry != nil && k.LastExpiry.After(token.ExpiresAt)
	}) {
		t.Errorf("the token's key would leave before it: %+v", keysOf(heir))
	}
	heir.Root(http.MethodPost, "/v1/revocations", `{"store_id": 7}`).Want(http.StatusOK)
	heir.WantCheck("revoked", token.Token)
	_, batches, err := readAll(save(t, heir))
	if err != nil {
		t.Fatal(err)
	}
	if lapse := batches[0].Entries[0].Lapse; lapse < token.ExpiresAt.Unix() {
		t.Errorf("the cutoff lapses at %d, before the token expires", lapse)
	}
}

func TestNewerKeyIsPublishedBeforeItSigns(t *testing.T) {
	t.Parallel()
	target, source := harness.Issuer(t), harness.Issuer(t)
	own, token := keysOf(target)[0], source.Mint(`{}`)
	restore(t, target, save(t, source))
	target.WantCheck("ok", token.Token)
	if ring := keysOf(target); ring[0].ID != token.KeyID || ring[0].State != "next" || target.Mint(`{}`).KeyID != own.ID {
		t.Errorf("the restored key should wait its turn: %+v", ring)
	}
}

func TestDamageIsRefusedWithNothingWritten(t *testing.T) {
	t.Parallel()
	n := sealing(t)
	state := func() string {
		return get(n, "/v1/tokens") + get(n, "/v1/credentials") + get(n, "/v1/keys") + get(n, "/v1/audit")
	}
	before, cases := state(), damages(t)
	s, batches, _ := readAll(fixture(t, "format1.backup"))
	s.Ring.Keys[0].Sealed = false // the batch shares the keys
	cases["not a key"] = damage{writeAll(t, s.Header, batches), "private key is damaged"}
	for name, d := range cases {
		r := n.Root(http.MethodPost, "/v1/restore", string(d.data))
		if r.Status != http.StatusBadRequest || !strings.Contains(r.Body, d.want) {
			t.Errorf("%s: got %d %s, want 400 with %q", name, r.Status, r.Body, d.want)
		}
	}
	if after := state(); after != before {
		t.Errorf("the issuer went from\n%s to\n%s", before, after)
	}
	if left, _ := filepath.Glob(filepath.Join(n.Dir, ".restore*")); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestKeysMustOpen(t *testing.T) {
	t.Parallel()
	data := fixture(t, "format1.backup")
	n := harness.Issuer(t, "--master-key", otherMasterKey)
	before := get(n, "/v1/audit")
	if r := n.Root(http.MethodPost, "/v1/restore", string(data)).Want(http.StatusConflict); !strings.Contains(r.Body, "previous_master_keys") || get(n, "/v1/audit") != before {
		t.Fatalf("got %s, and the audit log %s", r.Body, get(n, "/v1/audit"))
	}
	n.Stop()
	plain := n.Args
	n.Args = append(slices.Clip(plain), "--previous-master-keys", harness.MasterKey)
	restore(t, n.Start(), data)
	n.Stop()
	n.Args = plain
	n.Start().WantCheck("ok", shown(t).Kept.Token)
}

// fixtureSecrets are what the fixture's issuer showed once.
type fixtureSecrets struct {
	Kept, Revoked, CutOff api.Token
	Secret                string
}

func shown(t *testing.T) (s fixtureSecrets) {
	if err := json.Unmarshal(fixture(t, "format1.json"), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestFormat1(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		n, s := sealing(t, flags...), shown(t)
		want := api.Counts{Revocations: 2, Keys: 1, Credentials: 1, Tokens: 3, Events: 8}
		if got := restore(t, n, fixture(t, "format1.backup")).Done; got != want {
			t.Errorf("restored (%s), want (%s)", got, want)
		}
		if got := n.Usage(s.Kept.ID).Count; got != 2 {
			t.Errorf("%d uses, want 2", got)
		}
		n.WantCheck("ok", s.Kept.Token)
		n.WantCheck("revoked", s.Revoked.Token)
		n.WantCheck("revoked", s.CutOff.Token)
		n.As(s.Secret, http.MethodGet, "/v1/tokens", "").Want(http.StatusOK)
	})
}

func TestManyRecords(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		n, data := sealing(t, flags...), large(t, 2100)
		if len(data) <= 64<<10 {
			t.Fatalf("%d bytes are within the body limit", len(data))
		}
		restore(t, n, data)
		s, batches, err := readAll(save(t, n))
		used := 0
		for _, b := range batches {
			used += len(b.Usage)
		}
		if err != nil || s.Counts.Tokens != 2100 || used != 2100 {
			t.Errorf("%d tokens, %d of them used: %v", s.Counts.Tokens, used, err)
		}
	})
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

// BenchmarkMove times both ways on the embedded store, with the client's check.
func BenchmarkMove(b *testing.B) {
	for _, records := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(records), func(b *testing.B) {
			n, data := sealing(b), large(b, records)
			start := time.Now()
			restore(b, n, data)
			restored := time.Since(start)
			for b.Loop() {
				save(b, n)
			}
			b.ReportMetric(restored.Seconds(), "s/restore")
		})
	}
}
