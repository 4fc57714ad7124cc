package bolt

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"os"
	"slices"
)

// bbolt trusts its file. When it opens one it walks every page in a goroutine of
// its own, where a panic cannot be recovered; and if one of its two meta pages is
// damaged it uses the other, which silently undoes the last commit. So the pages
// are checked here first, by version 2 of its format.

const (
	pageHeader   = 16 // id (8 bytes), kind (2), count (2), overflow pages (4)
	elementSize  = 16
	bucketHeader = 16 // root page or zero, sequence; an inline bucket's page follows
	metaSize     = 64

	kindBranch, kindLeaf, kindFreelist = 0x01, 0x02, 0x10
)

func u16(b []byte, at uint64) uint64 { return uint64(binary.NativeEndian.Uint16(b[at:])) }
func u32(b []byte, at uint64) uint64 { return uint64(binary.NativeEndian.Uint32(b[at:])) }
func u64(b []byte, at uint64) uint64 { return binary.NativeEndian.Uint64(b[at:]) }

// A meta is what a meta page says of one commit.
type meta struct{ root, freelist, pages, tx uint64 }

var errMeta = errors.New("page 0 or 1 does not match its checksum")

// readMetas returns those of the two meta pages that are sound.
func readMetas(f *os.File, pageSize int) (sound []meta, err error) {
	var b [metaSize]byte
	for id := range 2 {
		if _, err := f.ReadAt(b[:], int64(id*pageSize+pageHeader)); err != nil {
			return nil, fmt.Errorf("page %d cannot be read: %w", id, err)
		}
		sum := fnv.New64a()
		if sum.Write(b[:metaSize-8]); sum.Sum64() == u64(b[:], metaSize-8) {
			sound = append(sound, meta{u64(b[:], 16), u64(b[:], 32), u64(b[:], 40), u64(b[:], 48)})
		}
	}
	return sound, nil
}

// checkPages reads every page that is in use, and returns the first flaw.
func checkPages(f *os.File, pageSize int) error {
	metas, err := readMetas(f, pageSize)
	if len(metas) < 2 {
		return cmp.Or(err, errMeta)
	}
	m := slices.MaxFunc(metas, func(a, b meta) int { return cmp.Compare(a.tx, b.tx) })
	info, err := f.Stat()
	if err != nil {
		return err
	}
	w := walk{file: f, pageSize: uint64(pageSize)}              //nolint:gosec // positive
	if size := uint64(info.Size()); size/w.pageSize < m.pages { //nolint:gosec // positive
		return fmt.Errorf("it is cut short, at %d of %d bytes", size, m.pages*w.pageSize)
	}
	w.seen = make([]bool, m.pages)
	if err := w.tree(m.root, nil, nil); err != nil || m.freelist == math.MaxUint64 {
		return err
	}
	return w.freelist(m.freelist)
}

type walk struct {
	file     *os.File
	pageSize uint64
	seen     []bool
	spare    [][]byte // buffers to use again
}

func flawed(id uint64) error { return fmt.Errorf("page %d is not as it was written", id) }

// claim reports whether id is a page that nothing else has claimed.
func (w *walk) claim(id uint64) bool {
	if id < 2 || id >= uint64(len(w.seen)) || w.seen[id] {
		return false
	}
	w.seen[id] = true
	return true
}

// read claims and returns a page with its overflow.
func (w *walk) read(id uint64) (page []byte, err error) {
	if n := len(w.spare); n > 0 {
		page, w.spare = w.spare[n-1][:0], w.spare[:n-1]
	}
	for n := uint64(0); n == 0 || n <= u32(page, 12); n++ {
		if !w.claim(id + n) {
			return nil, flawed(id)
		}
		page = append(page, make([]byte, w.pageSize)...)
		if _, err := w.file.ReadAt(page[n*w.pageSize:], int64((id+n)*w.pageSize)); err != nil { //nolint:gosec // within the file
			return nil, fmt.Errorf("page %d cannot be read: %w", id+n, err)
		}
		if u64(page, 0) != id {
			return nil, flawed(id)
		}
	}
	return page, nil
}

// tree checks a page and all below it. Its keys must run from first to below
// limit, unless that is nil.
func (w *walk) tree(id uint64, first, limit []byte) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	err = w.node(id, page, first, limit)
	w.spare = append(w.spare, page)
	return err
}

func (w *walk) node(id uint64, page, first, limit []byte) error {
	kind, count := u16(page, 8), u16(page, 10)
	if kind != kindBranch && kind != kindLeaf || count == 0 && (kind == kindBranch || first != nil) {
		return flawed(id)
	}
	// The elements go from the last to the first, as each key limits what comes before it.
	for i := count; i > 0; i-- {
		at := pageHeader + (i-1)*elementSize
		key, value, ok := element(page, at, kind)
		if !ok || limit != nil && bytes.Compare(key, limit) >= 0 || bytes.Compare(key, first) < 0 {
			return flawed(id)
		}
		var err error
		if kind == kindBranch {
			err = w.tree(u64(page, at+8), key, limit)
		} else if u32(page, at) != 0 {
			err = w.bucket(id, value)
		}
		if err != nil {
			return err
		}
		limit = key
	}
	return nil
}

// element returns the key and value of a page's element, if they are within it.
func element(page []byte, at, kind uint64) (key, value []byte, ok bool) {
	if at+elementSize > uint64(len(page)) {
		return nil, nil, false
	}
	start, keySize, valueSize := at+u32(page, at), u32(page, at+4), uint64(0)
	if kind == kindLeaf {
		start, keySize, valueSize = at+u32(page, at+4), u32(page, at+8), u32(page, at+12)
	}
	if keySize == 0 || start+keySize+valueSize > uint64(len(page)) {
		return nil, nil, false
	}
	return page[start:][:keySize], page[start+keySize:][:valueSize], true
}

// bucket checks a bucket that page id holds.
func (w *walk) bucket(id uint64, value []byte) error {
	switch {
	case len(value) == bucketHeader:
		return w.tree(u64(value, 0), nil, nil)
	case len(value) < bucketHeader+pageHeader || u64(value, 0) != 0 || u16(value, bucketHeader+8) != kindLeaf:
		return flawed(id)
	}
	return w.node(id, value[bucketHeader:], nil, nil)
}

// freelist checks that no page in use is listed as free. Only a new file has such
// a list, or one that bbolt's own tools have written.
func (w *walk) freelist(id uint64) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	count, ids := u16(page, 10), page[pageHeader:]
	if count == math.MaxUint16 {
		count, ids = u64(ids, 0), ids[8:]
	}
	if u16(page, 8) != kindFreelist || count > uint64(len(ids))/8 {
		return flawed(id)
	}
	for i := range count {
		if !w.claim(u64(ids, 8*i)) {
			return flawed(id)
		}
	}
	return nil
}
