package freelists

import (
	"iter"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// Place is rwstore's name for a slot or a run of pages: above 0 and below 2^63.
type Place uint64

// The places that one commit freed follow a mark: its Seq, with the top bit set.
var (
	deferred = pagemgr.Queue{
		Array: pagemgr.FreePhysIDs.Array(0), Width: 1,
		Head: pagemgr.FreePhysIDs.Var(0), Tail: pagemgr.FreePhysIDs.Var(1),
	}
	varLastMark = pagemgr.FreePhysIDs.Var(7)
)

const markFlag = 1 << 63

// Defer notes that this transaction freed a place that a commit had used.
func Defer(tx *pagemgr.Tx, p Place) {
	if seq := uint64(tx.Seq()); tx.Var(varLastMark) != seq {
		tx.SetVar(varLastMark, seq)
		deferred.Push(tx, markFlag|seq)
	}
	deferred.Push(tx, uint64(p))
}

// Release takes the oldest deferred place, if it may now be written again.
func Release(tx *pagemgr.Tx) (Place, bool) {
	for {
		head, tail := deferred.Span(&tx.View)
		if head >= tail {
			return 0, false
		}
		w := deferredAt(&tx.View, head)
		if tx.Err() != nil || w >= markFlag && pagemgr.Seq(w-markFlag) > tx.Horizon() {
			return 0, false
		}
		if deferred.Pop(tx); w < markFlag {
			return Place(w), true
		}
	}
}

func deferredAt(v *pagemgr.View, i pagemgr.Index) uint64 {
	w := v.Get(deferred.Array, i)
	if w == 0 {
		_ = v.Fail(fault.Corruptf("FREEPHYSIDS: deferred entry %d is empty", i))
	}
	return w
}

// Backlog returns how many entries wait in the three queues of FREEPHYSIDS.
func Backlog(v *pagemgr.View) (n int64) {
	for _, q := range []pagemgr.Queue{deferred, versions, commits} {
		head, tail := q.Span(v)
		n += int64((tail - head) / q.Width)
	}
	return n
}

// Deferred yields every place that waits, oldest first.
func Deferred(v *pagemgr.View) iter.Seq[Place] {
	return func(yield func(Place) bool) {
		for i, tail := deferred.Span(v); i < tail; i++ {
			if w := deferredAt(v, i); v.Err() != nil || w < markFlag && !yield(Place(w)) {
				return
			}
		}
	}
}
