package translation

import (
	"github.com/gojdbm/gojdbm/freelists"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/pagemgr"
	"github.com/gojdbm/gojdbm/rwstore"
)

// Sweep is one pass over the whole table, made in many transactions. Its zero
// value is at the start. What it does changes no id's meaning. It leaves out what
// is added after it has begun, or it might never catch up.
type Sweep struct {
	next, fresh          slot // fresh is as at the first step
	version, lastVersion freelists.Position
	narrowed             int // how often the steps have been halved
	// Done is set at the end of the pass.
	Done bool
	// Records counts the counted ids that have been passed, and Bytes what has moved.
	Records, Bytes int64
}

// One step looks at this many entries at most, and moves about this many bytes.
const (
	stepEntries = 2 * groupSlots
	stepBytes   = 2 << 20
)

// Narrow makes the steps a quarter as big, for a full disk, unless they are the
// smallest already.
func (sw *Sweep) Narrow() bool {
	sw.narrowed += 2
	return stepEntries>>sw.narrowed > 0
}

// nextUsed returns the next slot to visit.
func (sw *Sweep) nextUsed(v *pagemgr.View) (slot, bool) {
	if sw.fresh == 0 {
		sw.fresh = max(slot(v.Var(varFresh)), 1)
		_, sw.lastVersion = freelists.Versions(v)
	}
	if sw.next >= sw.fresh {
		sw.next = max(sw.next, numSlots/2) // the lower half had no more
	}
	return nextUsed(v, sw.next)
}

// Pack packs the groups that are mostly gaps, for one step.
func (w *Writer) Pack(sw *Sweep) error {
	for budget := stepEntries >> sw.narrowed; budget > 0; budget-- {
		s, found := sw.nextUsed(&w.pages.View)
		if sw.Done = !found || s >= numSlots; sw.Done {
			break
		}
		first := s - s%groupSlots
		if _, packed := packedGroup(&w.pages.View, first); !packed {
			pack(w.pages, first)
			budget -= groupSlots
		}
		sw.next = first + groupSlots
	}
	return w.pages.Err()
}

// Move moves values as m advises, history's too, for one step.
func (w *Writer) Move(sw *Sweep, m *rwstore.Mover) error {
	v, budget := &w.pages.View, int64(stepBytes>>sw.narrowed)
	defer func() { sw.Bytes += stepBytes>>sw.narrowed - budget }()
	move := func(s slot, entry words, store func(words)) {
		addr := entry.addr(s)
		if addr.IsZero() {
			return
		}
		if moved, err := m.Move(&w.Heap, addr, &budget); v.Fail(err) == nil && moved != addr {
			store(entry.withAddr(s, moved))
			// A whole lap, as an older version may have had that address and count.
			w.picker.table.writesTo(s).Add(1 << (64 - countShift))
		}
	}
	// A value that spends the budget may be half moved, and is visited again.
	for n := 0; n < stepEntries>>sw.narrowed && budget > 0 && v.Err() == nil; n++ {
		if s, found := sw.nextUsed(v); found {
			entry := get(v, s)
			if move(s, entry, func(moved words) { set(w.pages, s, moved) }); budget > 0 {
				if sw.next = s + 1; entry.kind().Counted() {
					sw.Records++
				}
			}
			continue
		}
		head, tail := freelists.Versions(v)
		sw.next, sw.version = endOfSlots, max(sw.version, head)
		if sw.Done = sw.version >= min(tail, sw.lastVersion); sw.Done {
			break
		}
		old := freelists.VersionAt(v, sw.version)
		if move(old.Slot, words(old.Entry), func(moved words) { freelists.Rewrite(w.pages, sw.version, record.Stamp(moved)) }); budget > 0 {
			sw.version = sw.version.Next()
		}
	}
	return v.Err()
}

// endOfSlots lies after every slot, the system's included.
const endOfSlots = 2 * numSlots
