package rowset

import (
	"context"
	"errors"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// Repair gives a table that fails its check every surviving row that any of its
// trees mentions. It removes the indexes, since a row's keys may be known only
// in part; the program that declares them builds them again.
func Repair(tx raw.Tx, id record.ID, lost func(error)) error {
	whole := true
	Check(context.Background(), tx, id, func(record.ID) {}, func(error) { whole = false })
	if whole {
		return nil
	}
	old, err := Open(tx, id)
	if errors.Is(err, fault.ErrCorrupt) {
		lost(err)
		return tx.Delete(id)
	} else if err != nil {
		return err
	}
	rows, err := tree.Create(tx)
	if err != nil {
		return err
	}
	for _, x := range append(old.indexes, Index{Tree: old.rows}) {
		if err := old.gatherRows(x.Tree, &rows); err != nil {
			return err
		}
	}
	kept, err := rows.Len()
	if err != nil {
		return err
	}
	lost(old.corrupt("it was rebuilt with %d rows, and its %d indexes must be built again", kept, len(old.indexes)))
	return tx.Put(id, record.Table, head{rows: rows.ID()}.encode())
}

// gatherRows enters in rows those that the remains of a tree mention.
func (s *Set) gatherRows(from record.ID, rows *tree.Tree) error {
	remains, err := tree.FindRemains(s.tx, from, record.Node)
	if err != nil {
		return err
	}
	return remains.Take(func(entry, _ []byte) error {
		_, row := SplitEntryKey(entry)
		err := s.checkRow(row)
		if errors.Is(err, fault.ErrCorrupt) {
			return nil
		} else if err == nil {
			_, err = rows.Put(EntryKey(nil, row), nil)
		}
		return err
	})
}
