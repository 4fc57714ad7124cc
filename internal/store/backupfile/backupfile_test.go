package backupfile_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
)

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func unzip(t testing.TB, data []byte) string {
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

func zip(text string) []byte {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.Bytes()
}

// resum gives edited text the right checksum, so that only the edit is at fault.
func resum(text string) string {
	last := strings.LastIndex(strings.TrimSuffix(text, "\n"), "\n") + 1
	sum := fmt.Sprintf(`"sha256":"%x"`, sha256.Sum256([]byte(text[:last])))
	return text[:last] + regexp.MustCompile(`"sha256":"\w*"`).ReplaceAllString(text[last:], sum)
}

func readAll(data []byte) (s backupfile.Summary, batches []store.Change, err error) {
	s, err = backupfile.Read(bytes.NewReader(data), func(c store.Change) error {
		batches = append(batches, c)
		return nil
	})
	return s, batches, err
}

func writeAll(t testing.TB, h backupfile.Header, batches []store.Change) []byte {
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

type damage struct {
	data []byte
	want string
}

// damages returns the fixture, spoilt in each way that has its own check.
func damages(t testing.TB) map[string]damage {
	good := fixture(t, "format1.backup")
	text := unzip(t, good)
	lines := slices.Collect(strings.Lines(text))
	edit := func(pattern, with string) string {
		at := regexp.MustCompile(pattern).FindStringIndex(text)
		if at == nil {
			t.Fatalf("the fixture lacks %s", pattern)
		}
		return text[:at[0]] + with + text[at[1]:]
	}
	forge := func(pattern, with string) []byte { return zip(resum(edit(pattern, with))) }
	return map[string]damage{
		"empty":           {nil, "is empty"},
		"unzipped":        {[]byte(text), "not gzip"},
		"another file":    {zip("hello\n"), "header of a Mintmark backup"},
		"half":            {good[:len(good)/2], "cut short"},
		"no last byte":    {good[:len(good)-1], "last bytes"},
		"no end":          {zip(strings.Join(lines[:len(lines)-1], "")), "cut short"},
		"bytes after":     {append(slices.Clip(good), "more"...), "follows"},
		"twice":           {slices.Concat(good, good), "follows"},
		"altered":         {zip(edit(`"name":"kept"`, `"name":"kelp"`)), "checksum"},
		"line lost":       {forge(`\{"revocation".*\n`, ""), "should hold"},
		"newer":           {forge(`"mintmark_backup":1`, `"mintmark_backup":2`), "format version 2"},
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
		"endless line":    {zip(lines[0] + strings.Repeat(" ", 17<<20)), "damaged at or before line 2"},
	}
}

func TestEveryCutAndFlippedBitIsNoticed(t *testing.T) {
	t.Parallel()
	good := fixture(t, "format1.backup")
	_, want, err := readAll(good)
	if err != nil {
		t.Fatal(err)
	}
	for n := range good {
		if _, _, err := readAll(good[:n]); !errors.Is(err, backupfile.ErrInvalid) {
			t.Fatalf("the first %d bytes gave %v", n, err)
		}
		// A few bits, such as gzip's timestamp, mean nothing.
		bad := slices.Clone(good)
		bad[n] ^= 1 << (n % 8)
		if _, got, err := readAll(bad); !errors.Is(err, backupfile.ErrInvalid) && !reflect.DeepEqual(got, want) {
			t.Fatalf("a flipped bit in byte %d gave %v", n, err)
		}
	}
}

func TestFailureToReadIsNotDamage(t *testing.T) {
	broken := errors.New("the disk failed")
	from := io.MultiReader(bytes.NewReader(fixture(t, "format1.backup")[:500]), iotest.ErrReader(broken))
	if _, err := backupfile.Read(from, func(store.Change) error { return nil }); !errors.Is(err, broken) || errors.Is(err, backupfile.ErrInvalid) {
		t.Fatalf("got %v", err)
	}
}

// large returns a backup with the fixture's ring and n records, each used once.
func large(t testing.TB, n int) []byte {
	s, _, err := readAll(fixture(t, "format1.backup"))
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

func TestBatchesAreBoundedAndLatestCoverThem(t *testing.T) {
	s, batches, err := readAll(large(t, 1200))
	if err != nil {
		t.Fatal(err)
	}
	var sizes []int
	for _, b := range batches[1:] {
		sizes = append(sizes, len(b.Records), len(b.Usage))
	}
	if want := []int{500, 500, 500, 500, 200, 200}; !slices.Equal(sizes, want) {
		t.Errorf("batches of %v, want %v", sizes, want)
	}
	if highest := batches[1].Records[0].ID; s.Latest.Serial != highest {
		t.Errorf("the serial is %d, want %d", s.Latest.Serial, highest)
	}
}

// FuzzRead edits the text rather than the bytes, to get past gzip and the checksum.
func FuzzRead(f *testing.F) {
	f.Add(unzip(f, fixture(f, "format1.backup")))
	f.Fuzz(func(t *testing.T, text string) {
		s, batches, err := readAll(zip(resum(text)))
		if err != nil {
			if !errors.Is(err, backupfile.ErrInvalid) {
				t.Fatal(err)
			}
			return
		}
		again, _, err := readAll(writeAll(t, s.Header, batches))
		if err != nil || again.Counts != s.Counts || again.Latest.Serial != s.Latest.Serial {
			t.Fatalf("written again, %v became %v: %v", s.Counts, again.Counts, err)
		}
	})
}
