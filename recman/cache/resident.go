package cache

import (
	"math"
	"math/bits"
	"sync/atomic"
	"unsafe"

	"github.com/maypok86/otter/v2"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/recman"
)

const (
	// The front has a slot for about every bytesPerSlot of the bound.
	bytesPerSlot = 256
	maxSlots     = 1 << 20
	// otterOverhead is what otter keeps for an entry: its node, and its share
	// of the hash table and of the frequency sketch.
	otterOverhead = 128
	// reportsPerEviction is how many of an object's hits otter hears of between
	// two evictions. So hits are cheap while all fits, and under pressure, when
	// the choice matters, otter hears of nearly all.
	reportsPerEviction = 3
)

// An object is one version of a record, decoded. Only its atomics change.
type object[T any] struct {
	id        recman.ID
	confirmed atomic.Uint64 // a raw.DB.Version at which it was the latest
	snapshot  atomic.Uint64 // 1 + the number of a commit that has it
	reported  atomic.Int64  // see reportsPerEviction
	value     T
	stamp     record.Stamp
	data      []byte // the record, if value cannot be copied
	copyable  bool
	gone      atomic.Bool // otter has let it go
	bytes     int64
}

// residents are the objects in memory. Otter decides which stay. Before it
// stands a direct-mapped table of some of them, which answers in one load.
type residents[T any] struct {
	front     []atomic.Pointer[object[T]]
	otter     *otter.Cache[recman.ID, *object[T]]
	room      int64 // the bound, less the front
	evictions atomic.Int64
}

func (r *residents[T]) init(maxBytes int64) (err error) {
	slots := 1 << bits.Len64(uint64(min(maxBytes/bytesPerSlot, maxSlots)/2))
	r.front = make([]atomic.Pointer[object[T]], slots)
	r.room = max(maxBytes-int64(slots)*int64(unsafe.Sizeof(uintptr(0))), 1)
	r.otter, err = otter.New(&otter.Options[recman.ID, *object[T]]{
		MaximumWeight:    uint64(r.room),
		Weigher:          func(_ recman.ID, o *object[T]) uint32 { return uint32(o.bytes) },
		OnAtomicDeletion: r.deleted,
		Executor:         func(upkeep func()) { upkeep() }, // so there is no goroutine to stop
	})
	return err
}

// slot keeps neighbouring ids apart, and those of jdbm's blocks too.
func (r *residents[T]) slot(id recman.ID) *atomic.Pointer[object[T]] {
	return &r.front[uint64(id^id>>16)&uint64(len(r.front)-1)]
}

// get returns some version of a record, or nil.
func (r *residents[T]) get(id recman.ID) *object[T] {
	if o := r.slot(id).Load(); o != nil && o.id == id && o.reported.Load() >= r.reportsDue() {
		return o
	}
	return r.ask(id)
}

func (r *residents[T]) reportsDue() int64 { return (r.evictions.Load() + 1) * reportsPerEviction }

// ask gets an object from otter, which counts that as a use.
func (r *residents[T]) ask(id recman.ID) *object[T] {
	o, ok := r.otter.GetIfPresent(id)
	if !ok {
		return nil
	}
	due := r.reportsDue()
	o.reported.Store(min(max(o.reported.Load(), due-reportsPerEviction)+1, due))
	if slot := r.slot(id); slot.Load() != o {
		slot.Store(o)
		if o.gone.Load() { // deleted may have come before the store
			slot.CompareAndSwap(o, nil)
		}
	}
	return o
}

// put takes the place of any other version.
func (r *residents[T]) put(o *object[T]) {
	if o.bytes += int64(unsafe.Sizeof(*o)) + otterOverhead; o.bytes > min(r.room, math.MaxUint32) {
		r.otter.Invalidate(o.id)
		return
	}
	r.otter.Set(o.id, o)
}

func (r *residents[T]) deleted(e otter.DeletionEvent[recman.ID, *object[T]]) {
	e.Value.gone.Store(true)
	r.slot(e.Key).CompareAndSwap(e.Value, nil)
	if e.WasEvicted() {
		r.evictions.Add(1)
	}
}
