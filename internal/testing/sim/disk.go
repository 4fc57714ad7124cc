package sim

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
)

// A disk is a data_dir in memory.
type disk struct {
	full atomic.Bool
	hung latch

	mu sync.Mutex
	// synced is what a power cut leaves of files. No content is ever modified.
	files, synced map[string]content
}

func newDisk() *disk { return &disk{files: map[string]content{}, synced: map[string]content{}} }

func (d *disk) faulty() bool { return d.full.Load() || d.hung.isShut() }

func (d *disk) cutPower() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.files = maps.Clone(d.synced)
}

type content []byte

func (c *content) WriteAt(p []byte, offset int64) (int, error) {
	if grow := int(offset) + len(p) - len(*c); grow > 0 {
		*c = append(*c, make([]byte, grow)...)
	}
	return copy((*c)[offset:], p), nil
}

// A mount is a disk as one process has it. It implements atomicfile.Disk.
type mount struct {
	*disk
	p *process
}

// use does one operation, unless the process is killed while it waits.
func (m mount) use(do func() error) error {
	m.hung.pass(m.p.dead)
	if err := m.p.proceed(); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return do()
}

func (mount) Lock(string) (func() error, error) { return func() error { return nil }, nil }

func (m mount) Open(path string) (r io.ReadCloser, _ error) {
	err := m.use(func() error {
		if m.files[path] == nil {
			return fs.ErrNotExist
		}
		r = io.NopCloser(bytes.NewReader(m.files[path]))
		return nil
	})
	return r, err
}

func (m mount) Replace(path string, fill func(io.WriterAt) error) error {
	return m.use(func() error { return m.write(path, nil, true, fill) })
}

func (m mount) Edit(path string, durable bool, edit func(io.WriterAt) error) error {
	return m.use(func() error {
		if m.files[path] == nil {
			return fs.ErrNotExist
		}
		return m.write(path, m.files[path], durable, edit)
	})
}

func (m mount) write(path string, old content, durable bool, edit func(io.WriterAt) error) error {
	c := slices.Clone(old)
	if err := edit(&c); err != nil {
		return err
	}
	if m.full.Load() && len(c) > len(old) {
		return syscall.ENOSPC
	}
	if m.files[path] = c; durable {
		m.synced[path] = c
	}
	return nil
}

func (m mount) Rename(from, to string) error {
	return m.use(func() error {
		if m.files[from] == nil {
			return fs.ErrNotExist
		}
		m.files[to], m.synced[to] = m.files[from], m.synced[from]
		delete(m.files, from)
		delete(m.synced, from)
		return nil
	})
}
