package rowset

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

const (
	// maxSampled is how many rows of a table are read to learn its fields.
	maxSampled = 1024
	// maxRounds bounds how often a row is considered. Each round learns from the
	// rows placed before, which may fill a table or show its fields.
	maxRounds = 4
)

// A Distribution finds the tables of rows, which do not name theirs.
type Distribution struct {
	Census *tree.Census
	Wrecks []*Wreck
	// Stale is set if trees may be out of date, so that neither their counts nor
	// their links show what they lack.
	Stale bool
	// Unseen is set if there may be tables of which no tree is left.
	Unseen bool
	// Fallback, unless nil, is the only such table. It gets the rows that fit no other.
	Fallback *Wreck
}

// Distribute gives each row to the table whose trees mention it, or else to the
// only one that can have had it. It returns new tables for the rest: one for each
// set of fields, so that each can be read with one Go type.
func (d Distribution) Distribute(ctx context.Context, rows []record.ID) (unplaced []*Wreck, err error) {
	strays := make(map[record.ID]bool, len(rows))
	for _, row := range rows {
		strays[row] = true
	}
	for _, w := range d.Wrecks {
		if err := w.gather(strays); err != nil {
			return nil, err
		}
	}
	rows = slices.Sorted(maps.Keys(strays))
	d.Wrecks = slices.DeleteFunc(slices.Clone(d.Wrecks), func(w *Wreck) bool { return !d.Stale && w.missing == 0 })
	for round, before := 0, -1; round < maxRounds && len(rows) != before; round++ {
		before = len(rows)
		rows = slices.DeleteFunc(rows, func(row record.ID) bool { return ctx.Err() == nil && d.place(row) })
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	byFields := map[string]*Wreck{}
	for _, row := range rows {
		fields := strings.Join(d.fieldsOf(row), "\x00")
		if byFields[fields] == nil {
			if byFields[fields], err = Headless(d.Census, 0); err != nil {
				return nil, err
			}
			unplaced = append(unplaced, byFields[fields])
		}
		byFields[fields].rows = append(byFields[fields].rows, row)
	}
	return unplaced, nil
}

// place gives a row to a table, if just one can have had it.
func (d Distribution) place(row record.ID) bool {
	var owners []*Wreck
	key := EntryKey(nil, row)
	for _, w := range d.Wrecks {
		if d.Stale || w.missing != 0 && w.inGap(key) {
			owners = append(owners, w)
		}
	}
	if len(owners) > 1 {
		owners = slices.DeleteFunc(owners, func(w *Wreck) bool { return row < w.Floor })
	}
	if len(owners) > 1 || d.Unseen || d.Stale {
		fields := d.fieldsOf(row)
		owners = slices.DeleteFunc(owners, func(w *Wreck) bool { return !d.fits(w, fields) })
	}
	if len(owners) == 0 && d.Fallback != nil {
		owners = append(owners, d.Fallback)
	}
	if len(owners) == 1 {
		owners[0].rows = append(owners[0].rows, row)
		owners[0].missing--
	}
	return len(owners) == 1
}

// fits reports whether the table's rows have each of the fields, or it has no rows.
func (d Distribution) fits(w *Wreck, fields []string) bool {
	if w.fields == nil {
		w.fields = map[string]bool{}
	}
	for ; w.sampled < min(len(w.rows), maxSampled); w.sampled++ {
		for _, f := range d.fieldsOf(w.rows[w.sampled]) {
			w.fields[f] = true
		}
	}
	return w.Empty() || !slices.ContainsFunc(fields, func(f string) bool { return !w.fields[f] })
}

// fieldsOf returns the names of a row's fields, in order. A row that is no struct,
// or that the serializer cannot decode without its type, has one with no name.
func (d Distribution) fieldsOf(row record.ID) []string {
	tx := d.Census.Tx()
	var value any
	if data, _, err := tx.Read(row, nil); err == nil && tx.DB().Serializer().Decode(data, &value) == nil {
		if fields, ok := value.(map[string]any); ok {
			return slices.Sorted(maps.Keys(fields))
		}
	}
	return []string{""}
}
