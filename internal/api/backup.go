package api

import "github.com/mintmark-auth/mintmark/internal/backup"

// RestoreStep is one line of the answer to a restore. The last has a Receipt or
// an Error; an answer that ends with neither was cut short.
type RestoreStep struct {
	// Done counts the items that have been merged, of Total.
	Done    backup.Counts `json:"done"`
	Total   backup.Counts `json:"total"`
	Receipt *Receipt      `json:"receipt,omitzero"`
	Error   *RestoreError `json:"error,omitzero"`
}

// RestoreError says why a restore stopped halfway.
type RestoreError struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}
