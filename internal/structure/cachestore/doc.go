// Package cachestore is a persistent cache of byte strings in records: where its
// entries lie, and which of them go when room is needed.
//
// Three trees hang from a head of kind Cache. One holds the entries by key, one
// lists them in the order in which they were set, and one by the time they expire.
//
// A new entry is always stored. When it leaves the window of the newest entries
// and room is needed, it contends with a sample of the older ones, and the loser
// is evicted. They are judged by a history in memory of how often and how lately
// keys were asked for, so no entry is ever moved.
//
// Invariants:
//
//   - Each entry is in the queues once, and in the expiries once if it expires.
//   - The head's byte counts are the sums of what the entries count for.
//   - A long value has its own record, so saving a use never rewrites it.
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
// See docs/internals/caches.md.
package cachestore
