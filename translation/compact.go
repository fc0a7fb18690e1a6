package translation

import (
	"github.com/gojdbm/gojdbm/freelists"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/rwstore"
)

// Sweep is one pass over the whole table, made in many transactions. Its zero
// value is at the start. What it does changes no id's meaning.
type Sweep struct {
	next    slot
	version freelists.Position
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

// Pack packs the groups that are mostly gaps, for one step.
func (w *Writer) Pack(sw *Sweep) error {
	for range stepEntries / groupSlots {
		s, found := nextUsed(&w.pages.View, sw.next)
		if sw.Done = !found || s >= numSlots; sw.Done {
			break
		}
		first := s - s%groupSlots
		if _, packed := packedGroup(&w.pages.View, first); !packed {
			pack(w.pages, first)
		}
		sw.next = first + groupSlots
	}
	return w.pages.Err()
}

// Move moves values as m advises, history's too, for one step.
func (w *Writer) Move(sw *Sweep, m *rwstore.Mover) error {
	v, budget := &w.pages.View, int64(stepBytes)
	defer func() { sw.Bytes += stepBytes - budget }()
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
	for n := 0; n < stepEntries && budget > 0 && v.Err() == nil; n++ {
		if s, found := nextUsed(v, sw.next); found {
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
		if sw.Done = sw.version >= tail; sw.Done {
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
