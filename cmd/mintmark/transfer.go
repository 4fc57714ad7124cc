package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mintmark-auth/mintmark/client"
	"github.com/mintmark-auth/mintmark/internal/protocol/api"
	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
)

// errUnfinished means that a restore began to write, and did not report its end.
var errUnfinished = errors.New("the restore did not finish")

// download copies a backup to w, and fails unless what it copied is whole.
func download(ctx context.Context, c *client.Client, w io.Writer, progress func(api.Counts)) (counts api.Counts, err error) {
	err = c.Do(ctx, http.MethodGet, "/v1/backup", nil, func(body io.Reader) error {
		_, err := backupfile.Read(io.TeeReader(body, w), func(batch store.Change) error {
			backupfile.Count(&counts, &batch)
			progress(counts)
			return nil
		})
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return errors.New("the issuer broke off the backup; its log says why")
		}
		return err
	})
	return counts, err
}

// upload sends a backup, and returns the last step, which has a receipt.
func upload(ctx context.Context, c *client.Client, from io.Reader, progress func(api.RestoreStep)) (step api.RestoreStep, err error) {
	begun := false
	err = c.Do(ctx, http.MethodPost, "/v1/restore", from, func(body io.Reader) error {
		begun = true
		for lines := jsontext.NewDecoder(body); step.Receipt == nil; progress(step) {
			if json.UnmarshalDecode(lines, &step) != nil {
				return errors.New("the issuer's answer was cut short")
			}
			if step.Error != nil {
				return errors.New(step.Error.Message)
			}
		}
		return nil
	})
	if err != nil && begun {
		err = fmt.Errorf("%w: %w", errUnfinished, err)
	}
	return step, err
}
