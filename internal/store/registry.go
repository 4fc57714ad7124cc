package store

import "time"

// A Ring holds the signing keys, and the names that tokens were minted under.
// It is replaced whole, on condition of its revision.
type Ring struct {
	Revision string `json:"revision"` // random
	// Keys run from the oldest to the newest.
	Keys    []Key    `json:"keys"`
	Issuers []string `json:"issuers"`
	// Configured is the keys.alg that the ring last followed. It tells a changed
	// setting from an algorithm that was chosen on demand.
	Configured string `json:"configured,omitzero"`
}

// A Key is a signing key and its place in the rotation.
type Key struct {
	ID     string `json:"kid"`
	Alg    string `json:"alg"`
	Serial uint64 `json:"serial,string"` // orders the ring
	// Public is the JWK. It lets a replica publish a key that it cannot unseal.
	Public []byte `json:"public,omitzero"`
	// Private is PKCS #8, encrypted if Sealed.
	Private   []byte    `json:"private"`
	Sealed    bool      `json:"sealed,omitzero"`
	Created   time.Time `json:"created"`
	SignsFrom time.Time `json:"signs_from"`
	// Started records that SignsFrom has come, whatever a clock says later.
	Started bool `json:"started,omitzero"`
}

// A Credential lets somebody administer. It never changes; its deletion is an
// entry in the revocation set.
type Credential struct {
	ID       string `json:"id"` // a UUID
	Serial   uint64 `json:"serial,string"`
	ClientID string `json:"client_id"`
	// SecretHash is the hex SHA-256 of the secret.
	SecretHash  string    `json:"secret_hash"`
	Name        string    `json:"name"`
	Store       string    `json:"store_id,omitzero"`
	Permissions []string  `json:"permissions"`
	Created     time.Time `json:"created"`
}

// A Peer is a verifier, as the issuer last heard from it.
type Peer struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Run tells one process from the next with the same ID.
	Run     string `json:"run"`
	Replica bool   `json:"replica,omitzero"`
	// Cursor is the newest event that the peer is sure to honour.
	Cursor Cursor    `json:"cursor"`
	Heard  time.Time `json:"heard"`
	// MaxStaleness is how many seconds it serves without news. Zero is for ever.
	MaxStaleness int64 `json:"max_staleness"`
	// Left says that it stopped, and will not serve again without the issuer.
	Left bool `json:"left,omitzero"`
}

// peerSlack allows for a poll in flight, and for clocks that run unevenly.
const peerSlack = 15 * time.Second

// MayServe reports whether p could be accepting tokens at now.
func (p *Peer) MayServe(now time.Time) bool {
	return !p.Left && (p.MaxStaleness == 0 || int64((now.Sub(p.Heard)-peerSlack).Seconds()) < p.MaxStaleness)
}

// Forgotten reports whether p no longer needs to be stored.
func (p *Peer) Forgotten(now time.Time) bool {
	return !p.MayServe(now) && now.Sub(p.Heard) > 5*time.Minute
}
