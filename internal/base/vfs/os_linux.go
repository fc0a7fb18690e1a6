package vfs

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// Sync uses fdatasync, which covers the length but skips the times.
func (f osFile) Sync() error {
	return f.control(func(fd uintptr) error {
		return os.NewSyscallError("fdatasync", uninterrupted(func() error { return unix.Fdatasync(int(fd)) }))
	})
}

// grow reserves the blocks, so that a full disk shows here and not in a sync.
func (f osFile) grow(old, size int64) error {
	err := f.control(func(fd uintptr) error {
		return uninterrupted(func() error { return unix.Fallocate(int(fd), 0, old, size-old) })
	})
	if errors.Is(err, errors.ErrUnsupported) {
		return f.Truncate(size)
	}
	if err != nil {
		// A failed fallocate keeps what it got, which may be the whole disk.
		return errors.Join(os.NewSyscallError("fallocate", err), f.Truncate(old))
	}
	return nil
}
