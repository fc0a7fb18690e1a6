package cachestore

import (
	"hash/crc64"
	"math/bits"
)

const (
	// A history has tracesPerEntry traces for each entry that the bound has room
	// for, but no more than maxTracesPerEntry for each that there is.
	tracesPerEntry    = 4
	maxTracesPerEntry = 64
	minTraces         = 1 << 10
	maxTraces         = 1 << 24
	bucketLen         = 8

	// The clock ticks when 1/ticksPerCache as many keys as the cache holds have
	// been asked for. Counts are halved every halfLife ticks.
	ticksPerCache = 16
	halfLife      = 128
)

// A tick is a time on the history's clock, which wraps. Halving caps every age
// at less than halfLife, so no age passes the wrap.
type tick uint8

// A trace is what is remembered of a key, in the cache or not.
type trace struct {
	mark  uint16 // of the key's hash; 0 in an unused trace
	seen  tick
	state uint8 // the count of requests, and the flags
}

const (
	maxCount    = 15
	reusedFlag  = 1 << 4 // the key has been asked for again
	evictedFlag = 1 << 5 // its last entry, or one before the present, was evicted
)

func (t trace) count() int    { return int(t.state & maxCount) }
func (t trace) reused() bool  { return t.state&reusedFlag != 0 }
func (t trace) evicted() bool { return t.state&evictedFlag != 0 }

// A history remembers how often and how lately keys were asked for, by their
// hashes. When it is full it forgets those with the lowest counts.
type history struct {
	buckets      [][bucketLen]trace
	entries      int // in the cache
	now, lastHit tick
	seenAt       [1 << 8]int // how many traces have each tick
}

// fit follows the size of the cache. A history that has to grow starts again,
// which happens mostly while the cache is nearly empty.
func (h *history) fit(entries, bytes, maxBytes int64) {
	h.entries = int(min(max(entries, 1), maxTraces))
	perEntry := min(tracesPerEntry*float64(maxBytes)/float64(max(bytes, 1)), maxTracesPerEntry)
	want := int(min(max(perEntry*float64(h.entries), minTraces), maxTraces)) / bucketLen
	if 2*want > 3*len(h.buckets) {
		h.buckets = make([][bucketLen]trace, want)
		clear(h.seenAt[:])
	}
}

var keyHash = crc64.MakeTable(crc64.ECMA)

// find returns the trace of key, or else nil and the trace that it may replace.
func (h *history) find(key []byte) (found, spare *trace, mark uint16) {
	hash := crc64.Checksum(key, keyHash) * 0x9e3779b97f4a7c15
	at, _ := bits.Mul64(hash, uint64(len(h.buckets)))
	bucket, mark := &h.buckets[at], max(uint16(hash>>16), 1)
	for i := range bucket {
		if bucket[i].mark == mark {
			return &bucket[i], nil, mark
		}
	}
	// Among equals the choice is by the hash and not by age, or a loop longer
	// than the history would leave no trace for long enough.
	for i := range bucketLen {
		if t := &bucket[(i+int(mark)+int(h.now))%bucketLen]; spare == nil || h.worth(*t) < h.worth(*spare) {
			spare = t
		}
	}
	return nil, spare, mark
}

// worth ranks traces for keeping: those that plain LRU would have come first.
func (h *history) worth(t trace) int {
	switch {
	case t.mark == 0:
		return -1
	case h.age(t) <= ticksPerCache:
		return maxCount + 1 + t.count()
	}
	return t.count()
}

// recall returns the trace of key, or nil.
func (h *history) recall(key []byte) *trace {
	t, _, _ := h.find(key)
	return t
}

// enter returns the trace of key. If there is none, it makes one that is as old
// as can be.
func (h *history) enter(key []byte) (t *trace, known bool) {
	t, spare, mark := h.find(key)
	if t != nil {
		return t, true
	}
	if spare.mark != 0 {
		h.seenAt[spare.seen]--
	}
	*spare = trace{mark: mark, seen: h.now - (halfLife - 1)}
	h.seenAt[spare.seen]++
	return spare, false
}

// stamp makes t the latest trace.
func (h *history) stamp(t *trace) {
	h.seenAt[t.seen]--
	t.seen = h.now
	if h.seenAt[h.now]++; h.seenAt[h.now]*ticksPerCache < h.entries {
		return
	}
	if (h.now+1)%halfLife == 0 {
		h.halve()
	}
	h.now++
}

func (h *history) halve() {
	h.lastHit = h.now - min(h.now-h.lastHit, halfLife-1)
	clear(h.seenAt[:])
	for i := range h.buckets {
		for j := range bucketLen {
			if t := &h.buckets[i][j]; t.mark != 0 {
				t.state = t.state&^maxCount | uint8(t.count()/2)
				t.seen = h.now - min(h.age(*t), halfLife-1)
				h.seenAt[t.seen]++
			}
		}
	}
}

func (h *history) age(t trace) tick { return h.now - t.seen }

// among reports whether t is among the n keys that were asked for last.
func (h *history) among(t trace, n int) bool {
	for at := h.now; n >= 0; at-- {
		if n -= h.seenAt[at]; at == t.seen {
			return n >= 0 && h.age(t) < halfLife-1
		}
	}
	return false
}
