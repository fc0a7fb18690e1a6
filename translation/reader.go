package translation

import (
	"fmt"
	"iter"

	"github.com/gojdbm/gojdbm/freelists"
	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/pagemgr"
)

var (
	varFresh   = pagemgr.Translation.Var(2) // where the slots that were never handed out start
	varRecords = pagemgr.Translation.Var(3)
	varChurn   = pagemgr.Translation.Var(4) // how often a record came or went
)

// Reader reads the table as of one commit.
type Reader struct {
	view pagemgr.View
	past *freelists.Commit // nil for the state of view itself
}

// NewReader reads the table that v shows.
func NewReader(v pagemgr.View) Reader { return Reader{view: v} }

// View returns a fresh view in which to read the addresses that r gives.
func (r *Reader) View() pagemgr.View { return r.view.Fork() }

// Records returns the number of ids whose kind is counted.
func (r *Reader) Records() int64 {
	if r.past != nil {
		return r.past.Records
	}
	return int64(r.view.Var(varRecords))
}

// Churn returns a number that changes whenever a counted id comes or goes.
func (r *Reader) Churn() uint64 { return r.view.Var(varChurn) }

func (r *Reader) get(v *pagemgr.View, s slot) words {
	if r.past != nil {
		if old, changed := freelists.Earlier(v, s, r.past.Since); changed {
			return words(old)
		}
	}
	return get(v, s)
}

// Lookup returns the entry of a live or reserved id, or fault.ErrNotFound.
func (r *Reader) Lookup(id ID) (Entry, error) {
	v, s := r.view.Fork(), slotOf(id)
	w := r.get(&v, s)
	if !w.holds(id) || w.kind() == record.Reserved {
		confirm(&v, s) // no value's checksum will vouch for this answer
	}
	if !w.holds(id) || v.Err() != nil {
		return Entry{}, v.Fail(fault.ErrNotFound)
	}
	return Entry{id, w.kind(), record.Stamp(w)}, nil
}

// Confirm verifies again the pages that an id's entry was read from.
func (r *Reader) Confirm(id ID) error {
	v := r.view.Fork()
	confirm(&v, slotOf(id))
	return v.Err()
}

// Available reports, with fault.ErrExists, why a new record cannot have this id.
func (r *Reader) Available(id ID) error {
	v := r.view.Fork()
	w := r.get(&v, slotOf(id))
	switch e := w.entry(slotOf(id)); {
	case v.Err() != nil || w.kind() == record.Dead && w.generation() <= generationOf(id):
		return v.Err()
	case w.holds(id):
		return fault.ErrExists
	case generationOf(id) <= generationOf(e.ID):
		return fmt.Errorf("%w: the id is dead, and stays so", fault.ErrExists)
	default:
		return fmt.Errorf("%w: id %d has its place in the table", fault.ErrExists, e.ID)
	}
}

// Entries yields an entry for each slot that has been used, in order; for a
// vacant one, the last id that it had. It sees changes made meanwhile to slots
// that it has not reached. After an error it goes on past the damage.
func (r *Reader) Entries() iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) { r.scan(0, numSlots, yield) }
}

func (r *Reader) scan(from, end slot, yield func(Entry, error) bool) {
	var confirmed tablePage
	var ahead readAhead
	defer ahead.end()
	for from < end {
		v := r.view.Fork()
		ahead.count(&v, 1)
		s, found := from, true
		w := r.get(&v, s)
		if w == (words{}) || v.Err() != nil {
			v, w = r.view.Fork(), words{}
			if s, found = nextUsed(&v, from); found && s < end {
				w = r.get(&v, s)
			}
		}
		if found {
			if p := pageOf(&v, s); p != confirmed && v.Err() == nil {
				if confirm(&v, s); v.Err() == nil {
					confirmed = p
				}
			}
			s++
		}
		switch {
		case v.Err() != nil:
			if !yield(Entry{}, fmt.Errorf("slots %d to %d of the table: %w", from, s-1, v.Err())) {
				return
			}
		case !found:
			return
		case w != words{} && !yield(w.entry(s-1), nil):
			return
		}
		from = max(s, from+1)
	}
}

// Frontier returns the last id of the highest slot that has been handed out.
func (r *Reader) Frontier() ID {
	return idOf(min(max(slot(r.view.Var(varFresh)), 1), numSlots)-1, maxGeneration)
}
