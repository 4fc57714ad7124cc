package keyring

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/keys"
	"github.com/mintmark-auth/mintmark/revocation"
)

const (
	master = "first-master-key-0123456789abcdefghijk"
	day    = 24 * time.Hour
	// lead is how long the policy below publishes a key.
	lead = 2*time.Minute + time.Second
)

// A history carries out decisions one after another, as a replica would.
type history struct {
	t      *testing.T
	policy Policy
	ring   Ring
	facts  Facts
	serial uint64
}

// begin returns a history whose ring has its first key.
func begin(t *testing.T) *history {
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	h := &history{
		t: t, policy: Policy{Alg: keys.ES256, RotateEvery: 90 * day, JWKSMaxAge: time.Minute}, ring: New(vault(t, master)),
		facts: Facts{Now: start, Passed: start, Revoked: new(revocation.Set)},
	}
	h.join(true)
	return h
}

func vault(t *testing.T, master string, previous ...string) *keys.Vault {
	t.Helper()
	v, err := keys.NewVault(master, previous...)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func (h *history) do(decide Decision) (c store.Change) {
	h.t.Helper()
	var err error
	h.serial++
	if h.ring, c, err = decide(h.ring, h.facts).Apply(h.serial, h.facts.Now); err != nil {
		h.t.Fatal(err)
	}
	h.facts.Revoked, _ = h.facts.Revoked.Merge(c.Entries...)
	return c
}

func (h *history) join(starting bool) {
	h.t.Helper()
	h.do(func(r Ring, _ Facts) Plan {
		return h.policy.Join(r, new(revocation.Set), "https://auth.example.com", starting)
	})
}

// pass moves both clocks, and does what has become due.
func (h *history) pass(d time.Duration) {
	h.t.Helper()
	h.facts.Now, h.facts.Passed = h.facts.Now.Add(d), h.facts.Passed.Add(d)
	h.do(h.policy.Maintain)
}

func (h *history) add(urgent bool) (kid string) {
	h.t.Helper()
	private, err := keys.Generate(keys.EdDSA)
	if err != nil {
		h.t.Fatal(err)
	}
	return h.do(h.policy.Add(private, urgent, "key.import")).Audit.Target
}

// sign notes a token of the signing key.
func (h *history) sign(ttl time.Duration) (kid string) {
	k, _ := h.ring.Signing(h.facts.Revoked, h.facts.Now)
	h.facts.Latest = h.facts.Latest.Join(store.Latest{Keys: map[string]int64{k.ID: h.facts.Now.Add(ttl).Unix()}})
	return k.ID
}

// want checks the keys, newest first.
func (h *history) want(when, keys string) {
	h.t.Helper()
	var got []string
	for _, k := range h.ring.Describe(h.facts.Revoked, h.facts.Latest, h.facts.Now) {
		got = append(got, k.Alg+" "+k.State)
	}
	if got := strings.Join(got, ", "); got != keys {
		h.t.Fatalf("%s: the ring is %q, want %q", when, got, keys)
	}
}

func TestScheduledRotation(t *testing.T) {
	h := begin(t)
	h.pass(90*day - lead - time.Second)
	if h.policy.Maintain(h.ring, h.facts).Changes(h.ring) {
		t.Fatal("there is something to store before the rotation is due")
	}
	h.pass(time.Second)
	h.want("when it is due", "ES256 next, ES256 signing")
	h.pass(lead - time.Second)
	h.want("while it is published", "ES256 next, ES256 signing")
	h.sign(time.Hour)
	h.pass(time.Second)
	h.want("on the 90th day", "ES256 signing, ES256 retired")
	h.pass(time.Hour + 4*time.Minute)
	h.want("within a verifier's leeway", "ES256 signing, ES256 retired")
	h.pass(time.Minute)
	h.want("after the old key's last token", "ES256 signing")
}

func TestWrongClocks(t *testing.T) {
	h := begin(t)
	h.sign(day)
	h.add(false)
	h.pass(lead)
	h.pass(-time.Hour)
	h.want("with the clock set back", "EdDSA signing, ES256 retired")
	h.facts.Now = h.facts.Now.Add(40 * day)
	h.pass(0)
	h.want("with only our clock ahead", "EdDSA signing, ES256 retired")
	h.do(h.policy.Restore(store.Ring{}))
	h.want("after a restore by that clock", "EdDSA signing, ES256 retired")
}

func TestRevokedKeyHandsForward(t *testing.T) {
	h := begin(t)
	old := h.sign(day)
	leaked := h.add(true)
	h.do(Start(leaked))
	c := h.do(h.policy.Revoke(leaked))
	h.want("at once", "EdDSA next, EdDSA revoked, ES256 retired")
	successor, _ := h.ring.Newest(h.facts.Revoked)
	if c.Audit.Action != "key.revoke" || c.Audit.Detail != "replaced by "+successor.ID {
		t.Errorf("the audit event is %+v", c.Audit)
	}
	if trusted := h.ring.Trust(h.facts.Revoked.HasKey); trusted.Key(leaked) != nil || trusted.Key(old) == nil || trusted.Key(successor.ID) == nil {
		t.Error("verifiers should trust all keys but the revoked one")
	}
	h.pass(Takeover)
	h.want("with nobody to start the successor", "EdDSA signing, EdDSA revoked, ES256 retired")
	h.do(h.policy.Revoke(old))
	h.want("after a retired key was revoked", "EdDSA signing, EdDSA revoked, ES256 revoked")
}

func TestChangedAlgorithmIsFollowedOnce(t *testing.T) {
	h := begin(t)
	h.policy.Alg = keys.ES384
	h.join(false)
	h.want("at a replica that was already running", "ES256 signing")
	h.join(true)
	h.want("at a start", "ES384 next, ES256 signing")
	h.add(false)
	h.join(true)
	h.want("after an admin chose another", "EdDSA next, ES384 next, ES256 signing")
}

func TestMergeKeepsWhatIsNeeded(t *testing.T) {
	h := begin(t)
	first := h.sign(day)
	dump := h.ring.Stored()
	second := h.add(false)
	h.pass(lead)
	merge := func(stored store.Ring) Ring { return h.ring.Merge(stored, h.facts.Latest, h.facts.Now) }
	for name, stored := range map[string]store.Ring{"an empty store": {}, "an old dump": dump, "itself": h.ring.Stored()} {
		if !merge(stored).Equals(h.ring.Stored()) {
			t.Errorf("merging with %s changed the ring", name)
		}
	}

	before := h.ring
	h.pass(2 * day)
	stored := h.ring.Stored()
	if h.ring = before; merge(stored).Has(first) || !merge(stored).Has(second) {
		t.Error("a replica that slept should let go of the key that the store has let go, and of no other")
	}
}

func TestRestoredKeyIsPublishedFirst(t *testing.T) {
	ours, theirs := begin(t), begin(t)
	theirs.serial = 100
	theirs.add(true)
	theirs.pass(time.Hour)
	ours.pass(2 * time.Hour)
	for range 2 {
		ours.do(ours.policy.Restore(theirs.ring.Stored()))
		ours.want("after the restore", "EdDSA next, ES256 signing")
	}
	ours.pass(lead)
	ours.want("once it is published", "EdDSA signing, ES256 retired")
}

func TestChangeOfMasterKey(t *testing.T) {
	const next = "second-" + master
	h := begin(t)
	kid := h.sign(day)
	open := func(v *keys.Vault) Ring { return New(v).Merge(h.ring.Stored(), h.facts.Latest, h.facts.Now) }

	locked := open(vault(t, next))
	if got, err := locked.Unopened(); got != kid || !errors.Is(err, keys.ErrSealed) {
		t.Errorf("with the wrong master key: %q, %v", got, err)
	}
	if locked.Trust(h.facts.Revoked.HasKey).Key(kid) == nil {
		t.Error("a key that cannot be opened should still be published")
	}

	sealed := h.ring.Stored().Keys[0].Private
	h.ring = open(vault(t, next, master))
	h.join(true)
	if _, err := open(vault(t, next)).Unopened(); err != nil || slices.Equal(sealed, h.ring.Stored().Keys[0].Private) {
		t.Errorf("the key was not sealed anew: %v", err)
	}
}
