//go:build !linux && !darwin

package vfs

// Sync is os.File's here: FlushFileBuffers on Windows, and fsync elsewhere.

func (f osFile) grow(_, size int64) error { return f.Truncate(size) }
