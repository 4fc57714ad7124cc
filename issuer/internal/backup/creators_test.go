package backup_test

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/testing/backuptest"
	"github.com/mintmark-auth/mintmark/internal/testing/harness"
)

func TestCreatorsAndLastUseOutliveEachVersion(t *testing.T) {
	t.Parallel()
	source := harness.Issuer(t)
	live, deleted := source.Credential(`{"permissions": ["TRANSACT"]}`), source.Credential(`{"permissions": ["TRANSACT"]}`)
	for _, secret := range []string{live.ClientSecret, deleted.ClientSecret, harness.RootSecret} {
		source.As(secret, http.MethodPost, "/v1/tokens", `{"name": "shop"}`).Want(http.StatusCreated)
	}
	source.Root(http.MethodDelete, "/v1/credentials/"+deleted.ID, "").Want(http.StatusOK)
	for version := 1; version <= 2; version++ {
		data, target := source.Backup(), harness.Issuer(t)
		text := backuptest.Unzip(t, data)
		if !strings.HasPrefix(text, `{"mintmark_backup":`+strconv.Itoa(version)) || strings.Contains(text, "created_by") != (version == 2) {
			t.Fatalf("version %d is\n%s", version, text)
		}
		if counts := target.Restore(data).Done; counts.Credentials != 1 {
			t.Errorf("restored (%s), want one credential", counts)
		}
		for _, path := range []string{"/v1/tokens", "/v1/tokens?created_by=" + deleted.ID, "/v1/credentials", "/v1/audit?action=token.mint", "/v1/audit?action=credential.create"} {
			if got, want := get(target, path), get(source, path); got != want {
				t.Errorf("from version %d, %s is\n%swant\n%s", version, path, got, want)
			}
		}
		source.Root(http.MethodPost, "/v1/credentials/"+live.ID+"/rotate", "").Want(http.StatusOK)
	}
}

func TestCreatorOutlivesItsEvent(t *testing.T) {
	t.Parallel()
	source := harness.Issuer(t)
	tokens := []api.Token{source.Mint(`{}`), source.Mint(`{}`), source.Mint(`{}`)}
	s, batches, err := backuptest.Read(source.Backup())
	if err != nil {
		t.Fatal(err)
	}
	// Only the second mint keeps its event.
	for n := range batches {
		batches[n].History = slices.DeleteFunc(batches[n].History, func(e store.AuditEvent) bool { return e.Target != tokens[1].ID })
	}
	unknown := backuptest.Write(t, s.Header, batches)
	for _, b := range batches {
		for n := range b.Records {
			b.Records[n].CreatedBy = "ada@example.com"
		}
	}
	known, target := backuptest.Write(t, s.Header, batches), harness.Issuer(t)
	want := func(what, query string, count int) {
		t.Helper()
		if got := strings.Count(get(target, query), `"id":`); got != count {
			t.Errorf("%s: %s lists %d, want %d", what, query, got, count)
		}
	}
	target.Restore(known)
	want("with stand-ins", "/v1/tokens?created_by=ada@example.com", 3)
	want("which are not stored", "/v1/audit?action=token.mint", 1)
	target.Restore(unknown)
	want("after a backup that knows less", "/v1/tokens?created_by=ada@example.com", 3)

	target = harness.Issuer(t)
	target.Restore(unknown)
	want("from that backup alone", "/v1/tokens?created_by=root", 1)
	if got := target.Token(tokens[0].ID).CreatedBy; got != nil {
		t.Errorf("a creator was made up: %s", *got)
	}
}

func TestRestoreKeepsAnIdempotencyKey(t *testing.T) {
	t.Parallel()
	n := harness.Issuer(t)
	mint := func() string {
		return harness.Decode[api.Token](n.Do(http.MethodPost, "/v1/tokens", `{}`, "Authorization", "Bearer "+harness.RootSecret, "Idempotency-Key", "k").Want(http.StatusCreated)).ID
	}
	first := mint()
	if n.Restore(n.Backup()); mint() != first {
		t.Error("the repeat made a second token")
	}
}
