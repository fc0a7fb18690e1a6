package cachestore

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

const (
	// MaxKeyLen is the length of the longest encoded key. It leaves room for
	// the time that the expiries put before it.
	MaxKeyLen = 8000

	formatVersion = 1
	headLen       = 1 + 7*8
	entryLen      = 22
	expiryLen     = 8
	maxInline     = 256
	maxUses       = 3
	// entryOverhead is about what the three trees take for an entry, besides
	// its value and a key each.
	entryOverhead = 64
)

var little = binary.LittleEndian

type queue uint8

const (
	trialQueue queue = iota
	mainQueue
	numQueues
)

// A turn is a place in the queues. Each is given out once, in rising order.
type turn uint64

// An Instant is a time in nanoseconds since 1970.
type Instant int64

// Never is the expiry of an entry that has none.
const Never Instant = 0

// Now reads the wall clock, the only one that outlasts a restart.
func Now() Instant { return Instant(max(time.Now().UnixNano(), 0)) }

// Passed reports whether an entry with this expiry has expired.
func (expiry Instant) Passed(now Instant) bool { return expiry != Never && expiry <= now }

type head struct {
	entriesID, queuesID, expiriesID record.ID

	maxBytes int64
	bytes    [numQueues]int64
	next     turn
	shape    keys.Shape // empty, as maxBytes is 0, if a salvage lost them
}

func (h *head) append(dst []byte) []byte {
	dst = append(dst, formatVersion)
	for _, n := range [...]uint64{
		uint64(h.entriesID), uint64(h.queuesID), uint64(h.expiriesID),
		uint64(h.maxBytes), uint64(h.bytes[trialQueue]), uint64(h.bytes[mainQueue]), uint64(h.next),
	} {
		dst = little.AppendUint64(dst, n)
	}
	return append(dst, h.shape...)
}

func (s *Cache) parseHead(data []byte) error {
	if len(data) > 0 && data[0] > formatVersion {
		return fmt.Errorf("%w: cache %d has version %d, and this program reads %d", fault.ErrFormat, s.id, data[0], formatVersion)
	}
	if len(data) < headLen || data[0] != formatVersion {
		return s.corrupt("its head is malformed")
	}
	n := func(i int) int64 { return int64(little.Uint64(data[1+8*i:])) }
	s.head = head{
		entriesID: record.ID(n(0)), queuesID: record.ID(n(1)), expiriesID: record.ID(n(2)),
		maxBytes: n(3), bytes: [numQueues]int64{n(4), n(5)}, next: turn(n(6)), shape: keys.Shape(data[headLen:]),
	}
	if min(n(3), n(4), n(5)) < 0 || s.shape != "" && !s.shape.Valid() {
		return s.corrupt("its head is malformed")
	}
	return nil
}

type entry struct {
	key     []byte
	queue   queue
	turn    turn
	expires Instant
	uses    uint8
	length  int
	inline  []byte    // the value, if it is maxInline bytes at most
	record  record.ID // or else the record that holds it
}

// cost is what an entry counts for against the bound.
func (e *entry) cost() int64 { return int64(e.length) + 3*int64(len(e.key)) + entryOverhead }

// used reports whether the key is known to have been asked for again. The first
// release also said so by moving an entry to the main queue.
func (e *entry) used() bool { return e.uses > 0 || e.queue == mainQueue }

func (e *entry) expired(now Instant) bool { return e.expires.Passed(now) }

func (e *entry) queueKey() []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 9), byte(e.queue)), uint64(e.turn))
}

func (e *entry) expiryKey() []byte {
	return append(binary.BigEndian.AppendUint64(make([]byte, 0, expiryLen+len(e.key)), uint64(e.expires)), e.key...)
}

func (e *entry) encode() []byte {
	b := append(make([]byte, 0, entryLen+max(len(e.inline), 8)), byte(e.queue))
	b = little.AppendUint64(b, uint64(e.turn))
	b = little.AppendUint64(b, uint64(e.expires))
	b = little.AppendUint32(append(b, e.uses), uint32(e.length))
	if e.record != 0 {
		return little.AppendUint64(b, uint64(e.record))
	}
	return append(b, e.inline...)
}

// parseEntry returns an entry that refers to both slices.
func (s *Cache) parseEntry(key, b []byte) (e entry, err error) {
	whole := len(b) >= entryLen && len(key) <= MaxKeyLen
	if whole {
		e = entry{
			key: key, queue: queue(b[0]), turn: turn(little.Uint64(b[1:])), expires: Instant(little.Uint64(b[9:])),
			uses: b[17], length: int(little.Uint32(b[18:])),
		}
		if rest := b[entryLen:]; e.length > maxInline && len(rest) == 8 {
			e.record = record.ID(little.Uint64(rest))
			whole = e.record != 0
		} else {
			e.inline = rest
			whole = e.length <= maxInline && e.length == len(rest)
		}
	}
	if !whole || e.queue >= numQueues || e.uses > maxUses || e.expires < 0 {
		return e, s.corrupt("the entry of key %s is malformed", keys.Format(key))
	}
	return e, nil
}

func (s *Cache) corrupt(format string, args ...any) error {
	return fmt.Errorf("%w: cache %d: %s", fault.ErrCorrupt, s.id, fmt.Sprintf(format, args...))
}
