//go:build !linux

package vfs

// withRangeSyncs returns f as it is: only Linux is known to sync just a range.
func withRangeSyncs(f osFile, _ string) File { return f }
