package api

import "time"

// SignIn is a person's console session.
type SignIn struct {
	ID        uint64    `json:"id,string"`
	Person    string    `json:"person"`
	StoreID   *string   `json:"store_id"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`
}

// SignIns lists everybody who is signed in.
type SignIns struct {
	SignIns []SignIn `json:"sign_ins"`
}

// SignInsEnded answers the ending of a person's sign-ins.
type SignInsEnded struct {
	Receipt
	// Ended counts those that were listed.
	Ended int `json:"ended"`
	// Warnings are as a [Token]'s.
	Warnings []string `json:"warnings,omitempty"`
}
