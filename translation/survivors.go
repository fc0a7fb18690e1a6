package translation

import (
	"fmt"
	"iter"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/rwstore"
)

const (
	maxTrials = 16 * groupSlots // of entries at slots, for one group
	maxPiece  = 64 << 10        // the longest value that is in one piece
)

// Survivors is Entries for a salvage. Where that passes over damage, this tries
// each slot of the group. So it also yields the entries that the log has, and
// those of a packed group that has lost its masks or its generations.
func (r *Reader) Survivors() iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for from, more := slot(0), true; more && from < numSlots; {
			var damage error
			r.scan(from, numSlots, func(e Entry, err error) bool {
				if damage = err; err == nil {
					from, more = slotOf(e.ID)+1, yield(e, nil)
				}
				return more && err == nil
			})
			if damage == nil {
				return
			}
			v := r.view.Fork()
			at, found := nextUsed(&v, from)
			if !found {
				at = max(at, from+1) - 1
			}
			if at >= numSlots { // among the system entries
				yield(Entry{}, damage)
				return
			}
			first := at - at%groupSlots
			more, from = r.sift(max(from, first), damage, yield), first+groupSlots
		}
	}
}

// sift yields what can be read from a slot to the end of its group, in which a
// scan met damage, and then an error for each page that is lost.
func (r *Reader) sift(from slot, damage error, yield func(Entry, error) bool) bool {
	type loss struct {
		first, last slot
		err         error
	}
	var losses []loss
	unmasked := r.unmask(from - from%groupSlots)
	for s := from; s/groupSlots == from/groupSlots; s++ {
		v := r.view.Fork()
		w := get(&v, s)
		if err := v.Err(); err != nil {
			if n := len(losses); n == 0 || losses[n-1].err.Error() != err.Error() {
				losses = append(losses, loss{first: s, err: err})
			}
			losses[len(losses)-1].last, w = s, unmasked[s]
		}
		if w != (words{}) && !yield(w.entry(s), nil) {
			return false
		}
	}
	for _, l := range losses {
		if !yield(Entry{}, fmt.Errorf("slots %d to %d of the table: %w", l.first, l.last, l.err)) {
			return false
		}
	}
	return len(losses) > 0 || yield(Entry{}, damage)
}

// unmask finds the slots of a packed group's entries, if its masks are lost. An
// entry's checksum is mixed with its slot, so its value verifies at one slot only.
func (r *Reader) unmask(first slot) map[slot]words {
	v := r.view.Fork()
	g, packed := packedGroup(&v, first)
	if !packed || v.Err() != nil {
		return nil
	}
	if v.Get(areas, g.maskAt(first)); v.Err() == nil {
		return nil
	}
	found := map[slot]words{}
	next, end, trials := first, first+min(g.end, groupSlots), 0
	for rank := range min(g.count, maxPacked) {
		v := r.view.Fork()
		a, b := v.Pair(areas, g.entryAt(rank))
		w := words{a, b}
		if v.Err() != nil || w.kind() <= record.Reserved {
			continue
		}
		for s := next; s < end && trials < maxTrials; s++ {
			if trials++; r.verifies(w.addr(s)) {
				found[s], next = w, s+1
				break
			}
		}
	}
	return found
}

// verifies reports whether the piece at addr has the checksum that addr gives.
func (r *Reader) verifies(addr rwstore.Addr) bool {
	value, err := rwstore.NewReader(r.view.Fork(), addr) // which reads the root of a long value
	if err == nil && value.Size() <= maxPiece {
		v := r.view.Fork()
		_, err = rwstore.Append(&v, addr, nil)
	}
	return err == nil
}
