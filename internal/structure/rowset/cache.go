package rowset

import (
	"io"
	"sync/atomic"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

const cacheKey raw.Key = "rowset"

// A headCache holds the parsed heads of a DB's tables, which every call needs. A
// head is used only by transactions that see the stamp that it was read with.
type headCache [251]atomic.Pointer[cachedHead]

type cachedHead struct {
	raw.Entry
	head
}

func newHeadCache() io.Closer { return new(headCache) }

func (*headCache) Close() error { return nil }

// placeOf returns where the head with an id is kept, if it is.
func placeOf(db raw.DB, id record.ID) *atomic.Pointer[cachedHead] {
	c := db.Shared(cacheKey, newHeadCache).(*headCache)
	return &c[id%record.ID(len(c))]
}
