package simdisk

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/vfs"
)

type file struct {
	disk   *Disk
	nth    int
	closed bool // guarded by disk.mu
}

func (d *Disk) newFile() *file {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.opened++
	return &file{disk: d, nth: d.opened}
}

// call runs the hook, and then do, under the lock, with the hook's verdict.
func (f *file) call(c Call, do func(verdict error) error) error {
	d := f.disk
	d.mu.Lock()
	hook, closed := d.hook, f.closed
	d.mu.Unlock()
	var verdict error
	if closed {
		return os.ErrClosed
	} else if hook != nil {
		verdict = hook(c)
	}
	if errors.Is(verdict, ErrSkip) {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if c.Op != Read {
		if d.owner = max(d.owner, f.nth); d.owner != f.nth {
			return os.ErrClosed
		}
	}
	return do(verdict)
}

func (f *file) ReadAt(p []byte, off int64) (n int, err error) {
	err = f.call(Call{Read, off, int64(len(p))}, func(verdict error) error {
		if verdict != nil {
			return verdict
		}
		n = int(max(min(int64(len(p)), f.disk.size-off), 0))
		if f.disk.read(p[:n], off); n < len(p) {
			return io.EOF
		}
		return nil
	})
	return n, err
}

func (f *file) WriteAt(p []byte, off int64) (n int, err error) {
	n = len(p)
	err = f.call(Call{Write, off, int64(len(p))}, func(verdict error) error {
		if verdict != nil {
			n /= 2
		}
		f.disk.write(p[:n], off)
		return verdict
	})
	return n, err
}

// Sync covers only what was written before it was called, as others may write
// while its hook runs.
func (f *file) Sync() error {
	f.disk.mu.Lock()
	called := f.disk.clock
	f.disk.mu.Unlock()
	return f.call(Call{Op: Sync}, func(verdict error) error {
		if verdict == nil {
			f.disk.settle(called)
		}
		return verdict
	})
}

func (f *file) Resize(size int64) error {
	return f.call(Call{Op: Resize, Len: size}, func(verdict error) error {
		switch d := f.disk; {
		case verdict != nil:
		case size < d.size:
			d.cut(size)
		case d.capacity > 0 && size > d.capacity:
			return fmt.Errorf("%w: the simulated disk is full", fault.ErrNoSpace)
		default:
			d.setSize(size)
		}
		return verdict
	})
}

func (f *file) Size() (int64, error) { return f.disk.Size(), nil }

func (f *file) Map(int64) (*vfs.Mapping, error) { return nil, errors.ErrUnsupported }

func (f *file) Removed() bool { return false }

func (f *file) Close() error {
	f.disk.mu.Lock()
	defer f.disk.mu.Unlock()
	f.closed = true
	return nil
}

// rangeFile is a file that can sync a range.
type rangeFile struct{ *file }

// WriteSynced is a Write and then a Sync, which settles the sectors written and
// nothing else: neither other sectors nor the length.
func (f rangeFile) WriteSynced(p []byte, off int64) error {
	if _, err := f.WriteAt(p, off); err != nil {
		return err
	}
	return f.call(Call{Sync, off, int64(len(p))}, func(verdict error) error {
		for n := off / SectorSize; verdict == nil && n*SectorSize < off+int64(len(p)); n++ {
			delete(f.disk.pastSectors, n)
		}
		return verdict
	})
}

// WriteBack promises nothing, and so does nothing.
func (f rangeFile) WriteBack(int64, int64, bool) error { return nil }
