// Package backuptest makes backups for tests: stored, large and damaged ones.
package backuptest

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/internal/testing/testenv"
)

// Sample returns a file that a release wrote.
func Sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Root(), "internal", "store", "backupfile", "testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Unzip returns a backup's text.
func Unzip(t testing.TB, data []byte) string {
	t.Helper()
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// Zip reverses [Unzip].
func Zip(text string) []byte {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.Bytes()
}

// Resum gives edited text the right checksum, so that only the edit is at fault.
func Resum(text string) string {
	last := strings.LastIndex(strings.TrimSuffix(text, "\n"), "\n") + 1
	sum := fmt.Sprintf(`"sha256":"%x"`, sha256.Sum256([]byte(text[:last])))
	return text[:last] + regexp.MustCompile(`"sha256":"\w*"`).ReplaceAllString(text[last:], sum)
}

// Read returns all that a backup holds.
func Read(data []byte) (s backupfile.Summary, batches []store.Change, err error) {
	s, err = backupfile.Read(bytes.NewReader(data), func(c store.Change) error {
		batches = append(batches, c)
		return nil
	})
	return s, batches, err
}

// Write reverses [Read].
func Write(t testing.TB, h backupfile.Header, batches []store.Change) []byte {
	t.Helper()
	var b bytes.Buffer
	w := backupfile.NewWriter(&b, h)
	for _, batch := range batches {
		if err := w.Write(batch); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Finish(); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

// A Damage is a spoilt backup, and a part of the message that refuses it.
type Damage struct {
	Data []byte
	Want string
}

// Damages returns the sample, spoilt in each way that has its own check.
func Damages(t testing.TB) map[string]Damage {
	good := Sample(t, "format1.backup")
	text := Unzip(t, good)
	lines := slices.Collect(strings.Lines(text))
	edit := func(pattern, with string) string {
		at := regexp.MustCompile(pattern).FindStringIndex(text)
		if at == nil {
			t.Fatalf("the sample lacks %s", pattern)
		}
		return text[:at[0]] + with + text[at[1]:]
	}
	forge := func(pattern, with string) []byte { return Zip(Resum(edit(pattern, with))) }
	return map[string]Damage{
		"empty":           {nil, "is empty"},
		"unzipped":        {[]byte(text), "not gzip"},
		"another file":    {Zip("hello\n"), "header of a Mintmark backup"},
		"half":            {good[:len(good)/2], "cut short"},
		"no last byte":    {good[:len(good)-1], "last bytes"},
		"no end":          {Zip(strings.Join(lines[:len(lines)-1], "")), "cut short"},
		"bytes after":     {append(slices.Clip(good), "more"...), "follows"},
		"twice":           {slices.Concat(good, good), "follows"},
		"altered":         {Zip(edit(`"name":"kept"`, `"name":"kelp"`)), "checksum"},
		"line lost":       {forge(`\{"revocation".*\n`, ""), "should hold"},
		"newer":           {forge(`"mintmark_backup":1`, `"mintmark_backup":3`), "format version 3"},
		"unknown field":   {forge(`"name":"kept"`, `"nom":"kept"`), "is damaged"},
		"unknown kind":    {forge(`"kind":"token"`, `"kind":"planet"`), "unknown kind"},
		"two items":       {forge(`\{"ring":`, `{"audit":{},"ring":`), "is damaged"},
		"no ring":         {forge(`\{"ring".*\n`, ""), "out of order"},
		"empty ring":      {forge(`\{"ring".*`, `{"ring":{}}`), "ring is empty"},
		"late revocation": {forge(`\{"end"`, lines[1]+`{"end"`), "out of order"},
		"huge serial":     {forge(`"serial":"\d+"`, `"serial":"9007199254740991"`), "above the limit"},
		"no id":           {forge(`"record":\{"id":"\d+"`, `"record":{"id":"0"`), "has the id 0"},
		"no expiry":       {forge(`"expires":\d+`, `"expires":0`), "record lacks"},
		"no hash":         {forge(`"secret_hash":"\w+"`, `"secret_hash":""`), "credential lacks"},
		"negative usage":  {forge(`"accepted":\d+`, `"accepted":-1`), "usage is out of range"},
		"no action":       {forge(`"action":"[\w.]+"`, `"action":""`), "audit event lacks"},
		"endless line":    {Zip(lines[0] + strings.Repeat(" ", 17<<20)), "damaged at or before line 2"},
	}
}

// Large returns a backup with the sample's ring and n records, each used once.
func Large(t testing.TB, n int) []byte {
	s, _, err := Read(Sample(t, "format1.backup"))
	if err != nil {
		t.Fatal(err)
	}
	var b bytes.Buffer
	w, now := backupfile.NewWriter(&b, s.Header), time.Now().Unix()
	err = w.Write(store.Change{Ring: &s.Ring})
	for id := s.Latest.Serial + uint64(n); id > s.Latest.Serial && err == nil; id-- {
		r := store.Record{
			ID: id, Grant: store.Grant{Store: fmt.Sprint(id % 100), Subject: "s", Audience: "storefront", Env: "live", Scopes: []string{"read_products"}},
			Alg: "ES256", KeyID: s.Ring.Keys[0].ID, Hash: fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, id))), Created: now, Expires: now + 86400,
		}
		err = w.Write(store.Change{Records: []store.Record{r}, Usage: map[uint64]store.Usage{id: {Accepted: 1}}})
	}
	if err := errors.Join(err, w.Finish()); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}
