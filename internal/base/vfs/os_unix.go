//go:build unix

package vfs

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// tryLock uses flock, because closing any descriptor of a file drops a
// process's fcntl locks on it.
func tryLock(fd uintptr, shared bool) error {
	how := unix.LOCK_EX
	if shared {
		how = unix.LOCK_SH
	}
	err := uninterrupted(func() error { return unix.Flock(int(fd), how|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		return errHeld
	}
	return os.NewSyscallError("flock", err)
}

func unlock(fd uintptr) error {
	return os.NewSyscallError("flock", unix.Flock(int(fd), unix.LOCK_UN))
}

func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func isNoSpace(err error) bool {
	return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) || errors.Is(err, unix.EFBIG)
}

// Map maps past the end of the file, so that growth seldom needs a new mapping.
func (f osFile) Map(size int64) (*Mapping, error) {
	length := max(2*size, 16<<20)
	if math.MaxInt > math.MaxInt32 {
		length = max(length, 1<<30)
	} else if length > 1<<29 {
		return nil, errors.ErrUnsupported // leave a 32-bit process its address space
	}
	var data []byte
	err := f.control(func(fd uintptr) (err error) {
		data, err = unix.Mmap(int(fd), 0, int(length), unix.PROT_READ, unix.MAP_SHARED)
		return os.NewSyscallError("mmap", err)
	})
	if err != nil {
		return nil, err
	}
	return &Mapping{data: data, unmap: func() error { return unix.Munmap(data) }}, nil
}

// publish durably gives temp the name path, unless that is taken.
func publish(temp, path string) error {
	err := os.Link(temp, path)
	if err == nil {
		err = os.Remove(temp)
	} else if _, statErr := os.Lstat(path); errors.Is(statErr, fs.ErrNotExist) {
		err = os.Rename(temp, path) // a file system without hard links
	}
	if err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := dir.Sync(); !errors.Is(err, unix.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil // this file system does not sync directories
}
