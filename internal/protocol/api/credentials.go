package api

import (
	"time"

	"github.com/mintmark-auth/mintmark/internal/input/jsonbody"
)

// Ceiling bounds the tokens that a credential can make.
type Ceiling struct {
	// Scopes is nil for any, and empty for none.
	Scopes         []string           `json:"scopes,omitzero"`
	MaxTTL         *jsonbody.Duration `json:"max_ttl,omitzero"`
	MintsPerMinute *int64             `json:"mints_per_minute,omitzero"`
}

// CreateCredential asks for a credential.
type CreateCredential struct {
	Name        string         `json:"name,omitzero"`
	Permissions []string       `json:"permissions"`
	StoreID     *jsonbody.Text `json:"store_id,omitzero"`
	Ceiling     *Ceiling       `json:"ceiling,omitzero"`
}

// ChangeCredential gives a credential new values. An empty or a null ceiling lifts it.
type ChangeCredential struct {
	Name        *string  `json:"name,omitzero"`
	Permissions []string `json:"permissions,omitzero"`
	Ceiling     *Ceiling `json:"ceiling,omitzero"`
}

// Credential describes a credential.
type Credential struct {
	ID       string `json:"id"`
	ClientID string `json:"client_id"`
	// ClientSecret is set only in the answer that creates or rotates it.
	ClientSecret string     `json:"client_secret,omitzero"`
	Name         string     `json:"name"`
	Permissions  []string   `json:"permissions"`
	StoreID      *string    `json:"store_id"`
	Ceiling      *Ceiling   `json:"ceiling"`
	CreatedAt    time.Time  `json:"created_at"`
	UpdatedAt    time.Time  `json:"updated_at,omitzero"`
	LastUsedAt   *time.Time `json:"last_used_at"`
	// OldSecretEndsAt is when a rotation's grace period ends, while it lasts.
	OldSecretEndsAt time.Time `json:"old_secret_ends_at,omitzero"`
	// Receipt is for a change or a rotation.
	Receipt *Receipt `json:"receipt,omitzero"`
	// Warnings are as a [Token]'s.
	Warnings []string `json:"warnings,omitempty"`
}

// Credentials is a page of credentials.
type Credentials struct {
	Credentials []Credential `json:"credentials"`
	NextCursor  *string      `json:"next_cursor"`
}
