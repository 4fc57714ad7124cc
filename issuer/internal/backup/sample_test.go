package backup_test

import (
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/testing/backuptest"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

const otherMasterKey = "another-master-key-0123456789abcdef01"

// sealing starts an issuer that can open the sample's keys.
func sealing(t testing.TB, flags ...string) *harness.Node {
	return harness.Issuer(t, append([]string{"--master-key", harness.MasterKey}, flags...)...)
}

func TestDamageIsRefusedWithNothingWritten(t *testing.T) {
	t.Parallel()
	n := sealing(t)
	state := func() string {
		return get(n, "/v1/tokens") + get(n, "/v1/credentials") + get(n, "/v1/keys") + get(n, "/v1/audit")
	}
	before, cases := state(), backuptest.Damages(t)
	s, batches, _ := backuptest.Read(backuptest.Sample(t, "format1.backup"))
	s.Ring.Keys[0].Sealed = false // the batch shares the keys
	cases["not a key"] = backuptest.Damage{Data: backuptest.Write(t, s.Header, batches), Want: "private key is damaged"}
	for name, d := range cases {
		r := n.Root(http.MethodPost, "/v1/restore", string(d.Data))
		if r.Status != http.StatusBadRequest || !strings.Contains(r.Body, d.Want) {
			t.Errorf("%s: got %d %s, want 400 with %q", name, r.Status, r.Body, d.Want)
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
	data := backuptest.Sample(t, "format1.backup")
	n := harness.Issuer(t, "--master-key", otherMasterKey)
	before := get(n, "/v1/audit")
	if r := n.Root(http.MethodPost, "/v1/restore", string(data)).Want(http.StatusConflict); !strings.Contains(r.Body, "previous_master_keys") || get(n, "/v1/audit") != before {
		t.Fatalf("got %s, and the audit log %s", r.Body, get(n, "/v1/audit"))
	}
	n.Stop()
	plain := n.Args
	n.Args = append(slices.Clip(plain), "--previous-master-keys", harness.MasterKey)
	n.Start().Restore(data)
	n.Stop()
	n.Args = plain
	n.Start().WantCheck("ok", shown(t).Kept.Token)
}

// sampleSecrets are what the sample's issuer showed once.
type sampleSecrets struct {
	Kept, Revoked, CutOff api.Token
	Secret                string
}

func shown(t *testing.T) (s sampleSecrets) {
	if err := json.Unmarshal(backuptest.Sample(t, "format1.json"), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestFormat1(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, flags []string) {
		n, s := sealing(t, flags...), shown(t)
		want := api.Counts{Revocations: 2, Keys: 1, Credentials: 1, Tokens: 3, Events: 8}
		if got := n.Restore(backuptest.Sample(t, "format1.backup")).Done; got != want {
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
		n, data := sealing(t, flags...), backuptest.Large(t, 2100)
		if len(data) <= 64<<10 {
			t.Fatalf("%d bytes are within the body limit", len(data))
		}
		n.Restore(data)
		s, batches, err := backuptest.Read(n.Backup())
		used := 0
		for _, b := range batches {
			used += len(b.Usage)
		}
		if err != nil || s.Counts.Tokens != 2100 || used != 2100 {
			t.Errorf("%d tokens, %d of them used: %v", s.Counts.Tokens, used, err)
		}
	})
}

// BenchmarkMove times both ways on the embedded store, with the client's check.
func BenchmarkMove(b *testing.B) {
	for _, records := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(records), func(b *testing.B) {
			n, data := sealing(b), backuptest.Large(b, records)
			start := time.Now()
			n.Restore(data)
			restored := time.Since(start)
			for b.Loop() {
				n.Backup()
			}
			b.ReportMetric(restored.Seconds(), "s/restore")
		})
	}
}
