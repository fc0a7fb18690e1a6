// Package recman keeps Go values by id in one file.
//
// [Open] gives a [DB]. [DB.Insert] stores a value and returns its [ID], which
// [Fetch], [DB.Update] and [DB.Delete] take. Each such call on the DB is a
// transaction of its own; [DB.Write] and [DB.View] group many in one [Tx].
// Names and roots are where a program finds its first ids after a restart.
// docs/guide.md builds a small application, and docs/operations.md tells how to
// back a store up and look after it.
//
// # Promises
//
//   - An id never changes, is never 0, and is below 2^53. A deleted id gives
//     [ErrNotFound] for ever.
//   - A commit is atomic, and durable when it returns.
//   - A reader sees one commit. It never waits for a writer, nor makes one wait.
//   - All that is read is verified. Damage gives [ErrCorrupt], not wrong bytes.
//   - A part of a value that would not come back is warned of, or refused with
//     [Options.Strict].
//
// # Concurrency
//
// A DB is safe for any number of goroutines. One writing transaction runs at a
// time, so a goroutine that has one open must not start another, as a write on
// the DB itself does: that waits for ever. [DB.WriteConcurrent] runs many side by
// side. A writing Tx belongs to one goroutine; a reading one may be shared.
//
// # Layers
//
// A value becomes bytes in package serializer, the bytes get an address from
// rwstore, translation maps the id to that address, and pagemgr makes it all
// durable. docs/internals/format.md gives the bytes on disk.
package recman
