// Package vfs is all the I/O that a store does: one file, read and written by
// position, and perhaps mapped for reading.
//
// The store assumes this of a File: until Sync returns, any subset of the
// 512-byte sectors written since the last Sync may reach the disk, and a new
// length may or may not; bytes that were not written do not change.
package vfs

import "io"

// File is a store's file. Its methods may be called concurrently. WriteAt and
// Resize report a full disk with an error that matches fault.ErrNoSpace.
type File interface {
	io.ReaderAt
	io.WriterAt
	// Sync makes the bytes and the length durable.
	Sync() error
	Size() (int64, error)
	// Resize sets the length, and reserves disk space for it where it can.
	Resize(size int64) error
	// Map maps at least the first size bytes for reading, or returns
	// errors.ErrUnsupported. A mapping may outlive Close.
	Map(size int64) (*Mapping, error)
	// Removed reports whether the file has lost its last name, so that all in
	// it goes when it is closed.
	Removed() bool
	// Close gives up the file and its lock.
	Close() error
}

// RangeSyncer is a File that can make a part of itself durable.
type RangeSyncer interface {
	// WriteSynced writes, within the file's synced length, and makes those bytes
	// durable. That says nothing of any others, nor of a later length. A failure
	// that it reports is still reported to Sync, and the other way round.
	WriteSynced(p []byte, off int64) error
	// WriteBack starts writing a range to the disk, and may wait for that. It makes
	// nothing durable, but leaves Sync less to do. If it waits, it must not overlap
	// Sync, whose error it may take.
	WriteBack(off, n int64, wait bool) error
}
