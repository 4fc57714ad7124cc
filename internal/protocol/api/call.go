package api

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/go-json-experiment/json"
)

const (
	// MaxAnswer bounds a JSON answer, with room for a page of the largest records.
	MaxAnswer = 64 << 20
	// MaxPage is the most items that a page of a list can have.
	MaxPage = 500

	// ProbeID is the id of no token. A client rotates it with an Idempotency-Key, to
	// learn whether a retry is safe.
	ProbeID = "0"
	// KeysHold is the message of the 404 that says yes.
	KeysHold = "no such token, but every replica honours an Idempotency-Key"
)

var (
	// ErrNotJSON means that a request was not sent, since JSON cannot hold it.
	ErrNotJSON = errors.New("the request cannot be written as JSON")
	// ErrForeign means that a success had a body which no issuer sends.
	ErrForeign = errors.New("did not answer as a Mintmark issuer does")
)

// Unknown reports whether a field's problem is that the issuer has no such field or filter.
func Unknown(problem string) bool {
	return strings.HasPrefix(problem, "is not a known field") || strings.HasPrefix(problem, "is not one of ") && strings.HasSuffix(problem, "limit, cursor")
}

// Do is the method of that name in package client.
type Do func(ctx context.Context, method, path string, body io.Reader, read func(io.Reader) error) error

// Call sends in as JSON, unless it is nil, and decodes the answer.
func Call[Out any](ctx context.Context, do Do, method, path string, in any) (out Out, err error) {
	var body io.Reader
	if in != nil {
		text, err := json.Marshal(in)
		if err != nil {
			return out, fmt.Errorf("%w: %w", ErrNotJSON, err)
		}
		body = bytes.NewReader(text)
	}
	err = do(ctx, method, path, body, func(answer io.Reader) error {
		text, err := io.ReadAll(io.LimitReader(answer, MaxAnswer))
		if err == nil && json.Unmarshal(text, &out) != nil {
			return ErrForeign
		}
		return err
	})
	return out, err
}
