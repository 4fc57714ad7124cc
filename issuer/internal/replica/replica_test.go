package replica

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/redis"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
	"github.com/mintmark-auth/mintmark/issuer/internal/keyring"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

const master = "first-master-key-0123456789abcdefghijk"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startStore(t *testing.T) (*testenv.Redis, store.Store) {
	t.Helper()
	server := testenv.StartRedis(t)
	s, err := redis.Open(redis.Options{URL: server.URL(), Timeout: 10 * time.Second, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return server, s
}

func open(t *testing.T, s store.Store, stateFile, master string) (*Replica, error) {
	t.Helper()
	vault, err := keys.NewVault(master)
	check(t, err)
	return Open(t.Context(), Options{
		Store: s, StateFile: stateFile, StoreName: "store", Issuer: "https://auth.example.com", Name: "replica",
		Vault: vault, Keys: keyring.Policy{Alg: keys.ES256}, Now: time.Now, Log: slog.New(slog.DiscardHandler),
	})
}

func stop(t *testing.T, r *Replica) {
	t.Helper()
	check(t, r.Close(func() error { return r.Follower().Close(context.Background(), nil) }))
}

func TestAllThatCheckingNeedsIsWrittenBack(t *testing.T) {
	t.Parallel()
	server, s := startStore(t)
	ctx, stateFile := t.Context(), filepath.Join(t.TempDir(), "state")
	r, err := open(t, s, stateFile, master)
	check(t, err)
	defer func() { stop(t, r) }()

	// The serial is ahead of every clock, so only the replica can know of it.
	floor := store.Latest{Serial: uint64(time.Now().Add(time.Hour).UnixMicro()), Expiry: 1 << 31}
	_, err = r.Commit(ctx, store.Change{
		Floor: floor, Entries: []revocation.Entry{token(1, 0)}, Credentials: []store.Credential{{ID: "c", ClientID: "client", SecretHash: "hash"}},
	})
	check(t, err)
	check(t, r.Ack(ctx, store.Verifier{ID: "edge"}))
	_, err = r.Sync(ctx)
	check(t, err)
	ring := r.Ring()

	whole := func() bool {
		var entries []revocation.Entry
		check(t, s.Entries(ctx, func(batch []revocation.Entry) error {
			entries = append(entries, batch...)
			return nil
		}))
		storedRing, errRing := s.Ring(ctx)
		credentials, errCredentials := s.Credentials(ctx)
		verifiers, _, errVerifiers := s.Verifiers(ctx)
		latest, _, errLatest := s.Raise(ctx, store.Latest{})
		check(t, errors.Join(errRing, errCredentials, errVerifiers, errLatest))
		return slices.Contains(entries, token(1, 0)) && ring.Equals(storedRing) && len(credentials) == 1 && len(verifiers) == 2 &&
			latest.Serial > floor.Serial && latest.Expiry == floor.Expiry
	}
	server.Do("flushall")
	testenv.Eventually(t, "the running replica has written everything back", whole)

	stop(t, r)
	server.Do("flushall")
	r, err = open(t, s, stateFile, master)
	check(t, err)
	if !whole() {
		t.Error("the replica started without writing back what its files hold")
	}
}

func TestWrongMasterKeyWritesNothing(t *testing.T) {
	t.Parallel()
	_, s := startStore(t)
	r, err := open(t, s, "", master)
	check(t, err)
	stop(t, r)
	before, err := s.Head(t.Context())
	check(t, err)
	if _, err := open(t, s, "", "other-"+master); !errors.Is(err, keys.ErrSealed) {
		t.Errorf("got the error %v", err)
	}
	if after, err := s.Head(t.Context()); err != nil || after != before {
		t.Errorf("the log went from %s to %s: %v", before, after, err)
	}
}

func TestBetween(t *testing.T) {
	t.Parallel()
	_, s := startStore(t)
	r, err := open(t, s, "", master)
	check(t, err)
	defer stop(t, r)
	var at []store.Cursor
	for id := range uint64(4) {
		w, err := r.Commit(t.Context(), store.Change{Entries: []revocation.Entry{token(id+1, 0)}})
		check(t, err)
		at = append(at, w.At)
	}
	entries, err := r.Between(t.Context(), at[0].String(), at[2].String())
	check(t, err)
	wantEntries(t, entries, token(2, 0), token(3, 0))

	lost := store.Cursor{Position: at[0].Position, Nonce: at[0].Nonce + 1}
	for _, after := range []string{"", "not a cursor", lost.String(), at[3].String()} {
		if _, err := r.Between(t.Context(), after, at[2].String()); !errors.Is(err, store.ErrGap) {
			t.Errorf("after %q: got the error %v, want a gap", after, err)
		}
	}
}
