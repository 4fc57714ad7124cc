package api

import "fmt"

// Counts says how many items of each kind a backup has.
type Counts struct {
	// Revocations includes changes and suspensions.
	Revocations int `json:"revocations"`
	Keys        int `json:"keys"`
	Credentials int `json:"credentials"`
	Tokens      int `json:"tokens"`
	Events      int `json:"audit_events"`
}

// Total is the number of items.
func (c Counts) Total() int { return c.Revocations + c.Keys + c.Credentials + c.Tokens + c.Events }

func (c Counts) String() string {
	return fmt.Sprintf("tokens: %d, revocations: %d, keys: %d, credentials: %d, audit events: %d",
		c.Tokens, c.Revocations, c.Keys, c.Credentials, c.Events)
}

// RestoreStep is one line of the answer to a restore. The last has a Receipt or
// an Error; an answer that ends with neither was cut short.
type RestoreStep struct {
	// Done counts the items that have been merged, of Total.
	Done    Counts        `json:"done"`
	Total   Counts        `json:"total"`
	Receipt *Receipt      `json:"receipt,omitzero"`
	Error   *RestoreError `json:"error,omitzero"`
}

// RestoreError says why a restore stopped halfway.
type RestoreError struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}
