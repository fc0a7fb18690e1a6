package rowset

import (
	"maps"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// HeadDistance is how many ids after its rows tree Create makes a head.
const HeadDistance = 1

// IsRowEntry reports whether an entry of a tree can be one of a rows tree. No
// encoded key starts with the 0 that a row id does.
func IsRowEntry(key, _ []byte) bool { return len(key) == rowIDLen && key[0] == 0 }

// AnIndex returns the tree of an index that an unclaimed rows tree names, or 0.
func AnIndex(c *tree.Census, rows record.ID) (index record.ID) {
	c.Looks(rows, func(_, list []byte) bool {
		index = record.ID((&reader{rest: list}).number())
		return index == 0
	})
	return index
}

// A Wreck is what is left of a table.
type Wreck struct {
	// Floor is an id that all of the table's rows are known to lie above.
	Floor record.ID

	census  *tree.Census
	listing *tree.Remains // the rows tree
	indexes []*tree.Remains

	rows    []record.ID
	inGap   func(key []byte) bool
	missing int64           // rows that no tree mentions; negative if unknown
	fields  map[string]bool // that the first sampled rows have
	sampled int
}

// Examine claims the remains of a table. It gives fault.ErrCorrupt if the head
// is of no use.
func Examine(c *tree.Census, id record.ID) (*Wreck, error) {
	s, err := Open(c.Tx(), id)
	if err != nil {
		return nil, err
	}
	w := &Wreck{census: c}
	w.listing, err = c.Claim(s.rows, record.Node)
	for i := 0; i < len(s.indexes) && err == nil; i++ {
		err = w.claimIndex(s.indexes[i].Tree)
	}
	return w, err
}

// Headless claims a rows tree whose table has lost its head, and the indexes
// that its entries name. With 0 it claims nothing.
func Headless(c *tree.Census, rows record.ID) (w *Wreck, err error) {
	w = &Wreck{census: c}
	if w.listing, err = c.Claim(rows, record.Node); err != nil {
		return nil, err
	}
	named := map[record.ID]bool{}
	err = w.listing.Each(func(_, list []byte) error {
		for r := (reader{rest: list}); len(r.rest) > 0 && len(named) < maxIndexes; r.text() {
			named[record.ID(r.number())] = true
		}
		return nil
	})
	for _, id := range slices.Sorted(maps.Keys(named)) {
		if err == nil {
			err = w.claimIndex(id)
		}
	}
	return w, err
}

func (w *Wreck) claimIndex(id record.ID) error {
	remains, err := w.census.Claim(id, record.Node)
	w.indexes = append(w.indexes, remains)
	return err
}

// gather takes out of strays the rows that the table's trees mention, and notes
// what it may have had besides.
func (w *Wreck) gather(strays map[record.ID]bool) error {
	w.inGap = w.listing.Gaps()
	mentioned := map[record.ID]bool{}
	for _, remains := range append(w.indexes, w.listing) {
		err := remains.Take(func(entry, _ []byte) error {
			_, row := SplitEntryKey(entry)
			if mentioned[row] = true; strays[row] {
				delete(strays, row)
				w.rows = append(w.rows, row)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	w.missing = -1
	if had, known := w.listing.Len(); known {
		w.missing = had - int64(len(mentioned))
	}
	return nil
}

// Empty reports whether Distribute found no row for the table.
func (w *Wreck) Empty() bool { return len(w.rows) == 0 }

// Rebuild makes a table of the rows that Distribute found, with its head at id,
// and says what was kept. It has no indexes, since a row's keys may be known only
// in part; the program that declares them builds them again.
func (w *Wreck) Rebuild(id record.ID) (kept string, err error) {
	rows, err := w.listing.Restart()
	slices.Sort(w.rows)
	for i := 0; i < len(w.rows) && err == nil; i++ {
		err = rows.Append(EntryKey(nil, w.rows[i]), nil)
	}
	if err != nil {
		return "", err
	}
	if kept = w.listing.Tally(int64(len(w.rows)), "rows"); len(w.indexes) > 0 {
		kept += ", and its indexes must be built again"
	}
	return kept, w.census.Tx().Put(id, record.Table, head{rows: rows.ID()}.encode())
}
