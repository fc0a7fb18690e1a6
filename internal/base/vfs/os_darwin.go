package vfs

import (
	"os"

	"golang.org/x/sys/unix"
)

// Sync is os.File's here, which uses F_FULLFSYNC: plain fsync would leave the
// data in the drive's cache.

// grow reserves the blocks where the file system can.
func (f osFile) grow(old, size int64) error {
	err := f.control(func(fd uintptr) error {
		return unix.FcntlFstore(fd, unix.F_PREALLOCATE, &unix.Fstore_t{Flags: unix.F_ALLOCATEALL, Posmode: unix.F_PEOFPOSMODE, Length: size - old})
	})
	if isNoSpace(err) {
		return os.NewSyscallError("fcntl", err)
	}
	return f.Truncate(size)
}
