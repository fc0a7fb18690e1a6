// Package cachestore is a persistent cache of byte strings in records: where its
// entries lie, and which of them go when room is needed.
//
// Three trees hang from a head of kind Cache. One holds the entries by key, one
// lists them in the order of eviction, and one by the time they expire.
//
// Eviction is S3-FIFO. A new entry joins the trial queue, which gives up its
// oldest entry whenever it holds more than a tenth of the bound. An entry that
// was used by then moves to the main queue; so a scan displaces only entries on
// trial. The main queue's oldest entry goes round again, up to three times, if
// it was used. A key that comes back soon after failing its trial goes straight
// to the main queue.
//
// Invariants:
//
//   - Each entry is in the queues once, and in the expiries once if it expires.
//   - The head's byte counts are the sums of what the entries count for.
//   - A long value has its own record, so moving an entry never rewrites it.
//   - A call that is refused changes nothing. One that stops halfway fails the
//     transaction.
//
// A [Cache] is for one goroutine and one call. A [Usage] is safe for many. It
// holds only hints: whatever it loses or gets wrong costs hits, and no more.
//
// # Layout
//
//	head      version (1) | 7 numbers (8 each) | shape of the keys
//	entries   key -> queue (1) | turn (8) | expiry (8) | uses (1) | length (4) | value, or its id (8)
//	queues    queue (1) | turn (8) -> key
//	expiries  expiry (8) | key -> nothing
//
// See docs/caches.md.
package cachestore
