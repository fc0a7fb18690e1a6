package tree

import (
	"io"
	"math/rand/v2"
	"sync/atomic"

	"github.com/gojdbm/gojdbm/internal/base/record"
)

const (
	cacheSetBits = 10
	cacheWays    = 4
	// maxCached keeps out the nodes that long keys have swollen, so that the
	// number of pages bounds the bytes.
	maxCached = splitSize + splitSize/4
)

// A cache holds the heads and branches of all the trees of a DB. A page is used
// only by transactions that see the stamp that it was read with, so nothing is
// ever invalidated.
type cache struct {
	sets [1 << cacheSetBits][cacheWays]atomic.Pointer[cached]
}

type cached struct {
	// confirmed is the latest snapshot in which the page was found current.
	// Other readers of that snapshot need not look up its stamp.
	confirmed atomic.Uint64
	stamp     record.Stamp
	page
}

// A snapshot is 1 + the number of the commit that a read-only transaction
// reads, and 0 for a write transaction.
type snapshot uint64

func (e *cached) confirmedIn(s snapshot) bool { return s != 0 && e.confirmed.Load() == uint64(s) }

func (e *cached) confirm(s snapshot) {
	if e.confirmed.Load() < uint64(s) {
		e.confirmed.Store(uint64(s))
	}
}

func newCache() io.Closer { return new(cache) }

func (c *cache) set(id record.ID) *[cacheWays]atomic.Pointer[cached] {
	const golden = 0x9E3779B97F4A7C15
	return &c.sets[uint64(id)*golden>>(64-cacheSetBits)]
}

// get returns some version of a page, or nil.
func (c *cache) get(id record.ID) *cached {
	set := c.set(id)
	for i := range set {
		if e := set[i].Load(); e != nil && e.id == id {
			return e
		}
	}
	return nil
}

// put takes the place of another version of e, a free place, or a random one.
func (c *cache) put(e *cached) {
	if len(e.node)+len(e.shape) > maxCached {
		return
	}
	set := c.set(e.id)
	for i := range set {
		if old := set[i].Load(); old == nil || old.id == e.id {
			set[i].Store(e)
			return
		}
	}
	set[rand.IntN(cacheWays)].Store(e)
}

// Close gives the memory back.
func (c *cache) Close() error {
	for i := range c.sets {
		for j := range c.sets[i] {
			c.sets[i][j].Store(nil)
		}
	}
	return nil
}
