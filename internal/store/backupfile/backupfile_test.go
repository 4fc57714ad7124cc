package backupfile_test

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/mintmark-auth/mintmark/internal/store"
	"github.com/mintmark-auth/mintmark/internal/store/backupfile"
	"github.com/mintmark-auth/mintmark/internal/testing/backuptest"
)

func TestEveryCutAndFlippedBitIsNoticed(t *testing.T) {
	t.Parallel()
	good := backuptest.Sample(t, "format1.backup")
	_, want, err := backuptest.Read(good)
	if err != nil {
		t.Fatal(err)
	}
	for n := range good {
		if _, _, err := backuptest.Read(good[:n]); !errors.Is(err, backupfile.ErrInvalid) {
			t.Fatalf("the first %d bytes gave %v", n, err)
		}
		// A few bits, such as gzip's timestamp, mean nothing.
		bad := slices.Clone(good)
		bad[n] ^= 1 << (n % 8)
		if _, got, err := backuptest.Read(bad); !errors.Is(err, backupfile.ErrInvalid) && !reflect.DeepEqual(got, want) {
			t.Fatalf("a flipped bit in byte %d gave %v", n, err)
		}
	}
}

func TestFailureToReadIsNotDamage(t *testing.T) {
	broken := errors.New("the disk failed")
	from := io.MultiReader(bytes.NewReader(backuptest.Sample(t, "format1.backup")[:500]), iotest.ErrReader(broken))
	if _, err := backupfile.Read(from, func(store.Change) error { return nil }); !errors.Is(err, broken) || errors.Is(err, backupfile.ErrInvalid) {
		t.Fatalf("got %v", err)
	}
}

func TestBatchesAreBoundedAndLatestCoverThem(t *testing.T) {
	s, batches, err := backuptest.Read(backuptest.Large(t, 1200))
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
	f.Add(backuptest.Unzip(f, backuptest.Sample(f, "format1.backup")))
	f.Fuzz(func(t *testing.T, text string) {
		s, batches, err := backuptest.Read(backuptest.Zip(backuptest.Resum(text)))
		if err != nil {
			if !errors.Is(err, backupfile.ErrInvalid) {
				t.Fatal(err)
			}
			return
		}
		again, _, err := backuptest.Read(backuptest.Write(t, s.Header, batches))
		if err != nil || again.Counts != s.Counts || again.Latest.Serial != s.Latest.Serial {
			t.Fatalf("written again, %v became %v: %v", s.Counts, again.Counts, err)
		}
	})
}
