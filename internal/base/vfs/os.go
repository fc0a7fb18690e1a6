package vfs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// osFile is a File of the operating system. The per-system files give it
// locking, mapping, syncing and growth.
type osFile struct {
	*os.File
	reader *os.File
}

// Open opens an existing file and locks it: shared if readOnly, else
// exclusively. It tries for the lock until wait has passed. The lock belongs to
// the open file, so it keeps out this process too, and dies with it.
func Open(path string, readOnly bool, wait time.Duration) (File, error) {
	// Opening a pipe or a device could block, or do harm.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%w: not a regular file", fault.ErrFormat)
	}
	flag := os.O_RDWR
	if readOnly {
		flag = os.O_RDONLY
	}
	raw, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, err
	}
	f := osFile{raw, raw}
	for deadline := time.Now().Add(wait); ; time.Sleep(10 * time.Millisecond) {
		err := f.control(func(fd uintptr) error { return tryLock(fd, readOnly) })
		if err == nil && runtime.GOOS == "windows" {
			// Windows runs one call at a time on a handle, and a read must not
			// wait for a sync.
			f.reader, err = os.Open(path)
		}
		if err == nil {
			return f, nil
		}
		if !errors.Is(err, fault.ErrLocked) || !time.Now().Before(deadline) {
			return nil, errors.Join(err, raw.Close())
		}
	}
}

var errHeld = fmt.Errorf("%w: it is open elsewhere, in this process or another", fault.ErrLocked)

// Create makes path, with mode 0600, all or nothing. fill is given the name of
// an empty file beside it, and must leave that synced and closed. Create never
// replaces a file: it returns an error that matches fs.ErrExist.
func Create(path string, fill func(temp string) error) error {
	taken := &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	if _, err := os.Lstat(path); err == nil {
		return taken
	}
	if path == "" {
		return fmt.Errorf("%w: an empty path", fault.ErrInvalid)
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".gojdbm-*.tmp")
	if err != nil {
		return &fs.PathError{Op: "create", Path: path, Err: errors.Unwrap(err)}
	}
	temp := f.Name()
	defer os.Remove(temp)
	if err := f.Close(); err != nil {
		return err
	}
	if err := fill(temp); err != nil {
		return err
	}
	err = publish(temp, path)
	if errors.Is(err, fs.ErrExist) {
		return taken
	}
	return err
}

func (f osFile) ReadAt(p []byte, off int64) (int, error) { return f.reader.ReadAt(p, off) }

func (f osFile) WriteAt(p []byte, off int64) (int, error) {
	n, err := f.File.WriteAt(p, off)
	return n, markNoSpace(err)
}

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f osFile) Resize(size int64) error {
	old, err := f.Size()
	if err != nil {
		return err
	}
	if size > old {
		return markNoSpace(f.grow(old, size))
	}
	return f.Truncate(size)
}

func (f osFile) Close() error {
	if f.reader != f.File {
		defer f.reader.Close()
	}
	// A mapping that outlives the descriptor would keep the lock alive.
	return errors.Join(f.control(unlock), f.File.Close())
}

// control calls fn with a descriptor that stays open meanwhile.
func (f osFile) control(fn func(fd uintptr) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	if err := conn.Control(func(fd uintptr) { result = fn(fd) }); err != nil {
		return err
	}
	return result
}

func markNoSpace(err error) error {
	if err != nil && isNoSpace(err) {
		return fmt.Errorf("%w: %w", fault.ErrNoSpace, err)
	}
	return err
}
