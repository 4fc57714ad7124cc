package sim

import (
	"slices"

	"github.com/mintmark-auth/mintmark/internal/testing/memstore"
)

// A verb is a kind of [Step].
type verb struct {
	name string
	at   place
	// args holds the choices for each argument.
	args [][]string
	// do is given a nil node for the store.
	do func(w *world, n *node, args []string)
	// weight is how often it is chosen. It is zero for the end of a fault.
	weight int
	// shop is its weight in a schedule that derives tokens, and edit in one that changes
	// them. There a fault has its weight and its edit together.
	shop, edit int
	fault      bool
	// end names the verb that ends a fault which lasts.
	end string
}

// A place is a set of the parts of a fleet.
type place int

const (
	onReplica place = 1 << iota
	onEdge
	onRedis
	onVerifier = onReplica | onEdge
)

// verbs lists all that can happen. A number picks a token or a credential, counting
// back from the newest, so that a step still means something when others are cut.
func verbs() []verb {
	var (
		stores   = []string{"a", "a", "b"}
		subjects = []string{"ann", "bob", everybody}
		ttls     = []string{"10m", "24h", "7200h", "87600h"}
		shoppers = []string{"ann", "ann", "ann", "bob", "bob", "cy", "a"}
		visits   = []string{"5s", "15m", "15m", "4h", "24h", "24h"}
		recent   = []string{"0", "0", "1", "2", "3"}
		newest   = []string{"0", "0", "0", "0", "1", "2"}
		fields   = []string{"limit", "limit", "limit", "origins", "origins", "limit+origins", "caller+ips", "lift", "name", "name+limit", "limit+resume"}
		parts    []string
	)
	for _, part := range memstore.Parts {
		parts = append(parts, part.String())
	}
	return []verb{
		{name: "mint", at: onReplica, weight: 8, shop: 1, edit: 2, do: (*world).mint, args: [][]string{stores, subjects, ttls}},
		{name: "mint-through-api", at: onReplica, weight: 1, shop: 1, do: (*world).mintThroughAPI, args: [][]string{stores, ttls}},
		{name: "rotate", at: onReplica, weight: 1, shop: 1, edit: 3, do: (*world).rotate, args: [][]string{recent, {"0s", "3s", "3s"}}},
		{name: "revoke", at: onReplica, weight: 2, shop: 1, edit: 1, do: (*world).revoke, args: [][]string{recent}},
		{name: "revoke-presented", at: onReplica, weight: 1, do: (*world).revokePresented, args: [][]string{recent}},
		{name: "revoke-all", at: onReplica, weight: 4, shop: 1, edit: 1, do: (*world).revokeAll, args: [][]string{stores, {everybody, everybody, "ann"}}},
		{name: "revoke-api", at: onReplica, shop: 1, do: (*world).revokeAPI, args: [][]string{stores}},
		{name: "derive", at: onReplica, shop: 8, edit: 3, do: (*world).derive, args: [][]string{recent, shoppers, visits}},
		{name: "derive-again", at: onReplica, shop: 2, do: (*world).deriveAgain, args: [][]string{recent, visits}},
		{name: "revoke-derived", at: onReplica, shop: 1, do: (*world).revokeDerived, args: [][]string{recent}},
		{name: "sign-out", at: onReplica, shop: 5, do: (*world).signOut, args: [][]string{recent}},
		{name: "rotate-key", at: onReplica, weight: 1, shop: 2, edit: 1, do: (*world).rotateKey, args: [][]string{{"now", "later"}}},
		{name: "revoke-key", at: onReplica, weight: 1, shop: 1, do: (*world).revokeKey, args: [][]string{recent}},
		{name: "add-credential", at: onReplica, weight: 1, do: (*world).addCredential},
		{name: "delete-credential", at: onReplica, weight: 1, do: (*world).deleteCredential, args: [][]string{{"0", "1"}}},
		{name: "change", at: onReplica, edit: 8, do: (*world).change, args: [][]string{newest, fields}},
		{name: "change-if-match", at: onReplica, edit: 3, do: (*world).changeIfMatch, args: [][]string{newest, fields, {"0s", "0s", "500ms"}}},
		{name: "switch", at: onReplica, edit: 5, do: (*world).change, args: [][]string{newest, {"suspend", "resume"}}},
		{name: "suspend-store", at: onReplica, edit: 2, do: (*world).suspendStore, args: [][]string{stores}},
		{name: "resume-store", at: onReplica, edit: 3, do: (*world).resumeStore, args: [][]string{stores}},
		{name: "back-up", at: onReplica, edit: 1, do: (*world).backUp},
		{name: "restore", at: onReplica, edit: 2, do: (*world).restore, args: [][]string{{"0", "1"}}},

		{name: "crash", at: onVerifier, weight: 3, fault: true, end: "start", do: (*world).crash},
		{name: "stop", at: onVerifier, weight: 1, fault: true, end: "start", do: (*world).stop},
		{name: "lose-data-dir", at: onVerifier, weight: 1, fault: true, end: "start", do: (*world).loseDataDir},
		{name: "freeze", at: onVerifier, weight: 3, fault: true, end: "thaw", do: (*world).freeze},
		{name: "partition", at: onVerifier | onRedis, weight: 2, fault: true, end: "reconnect", do: (*world).partition},
		{name: "garble", at: onVerifier, weight: 2, fault: true, end: "reconnect", do: (*world).garble},
		{name: "fill-disk", at: onVerifier, weight: 1, fault: true, end: "mend-disk", do: (*world).fillDisk},
		{name: "hang-disk", at: onVerifier, weight: 1, fault: true, end: "mend-disk", do: (*world).hangDisk},
		{
			name: "set-clock", at: onVerifier | onRedis, weight: 3, fault: true, end: "mend-clock", do: (*world).setClock,
			args: [][]string{{"20s", "-20s", "1h", "-1h", "8760h", "-8760h"}},
		},
		{name: "flush", at: onRedis, weight: 3, fault: true, do: (*world).flush},
		{name: "roll-back", at: onRedis, weight: 3, fault: true, do: (*world).rollBack, args: [][]string{{"0", "1", "2", "4", "8"}}},
		{name: "rewind", at: onRedis, weight: 2, fault: true, do: (*world).rewind, args: [][]string{{"0", "1", "2", "4", "8"}}},
		{name: "evict", at: onRedis, weight: 2, fault: true, do: (*world).evict, args: [][]string{parts}},
		{name: "fill-store", at: onRedis, weight: 1, fault: true, end: "make-room", do: (*world).fillStore},
		{name: "suspend-all", at: onReplica, weight: 1, fault: true, do: (*world).suspendAll, args: [][]string{{"10m", "3h", "72h"}}},
		{name: "downgrade", at: onEdge, edit: 1, fault: true, end: "upgrade", do: (*world).downgrade},

		{name: "add-old-replica", at: onRedis, do: (*world).addOldReplica},
		{name: "remove-old-replica", at: onRedis, do: (*world).removeOldReplica},
		{name: "upgrade", at: onEdge, do: (*world).upgrade},
		{name: "start", at: onVerifier, do: (*world).start},
		{name: "thaw", at: onVerifier, do: (*world).thaw},
		{name: "reconnect", at: onVerifier | onRedis, do: (*world).reconnect},
		{name: "mend-disk", at: onVerifier, do: (*world).mendDisk},
		{name: "mend-clock", at: onVerifier | onRedis, do: (*world).mendClock},
		{name: "make-room", at: onRedis, do: (*world).makeRoom},
	}
}

func verbNamed(name string) (_ verb, ok bool) {
	all := verbs()
	if n := slices.IndexFunc(all, func(v verb) bool { return v.name == name }); n >= 0 {
		return all[n], true
	}
	return verb{}, false
}
