package rowset

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// Index returns the index with the given name.
func (s *Set) Index(name string) (Index, bool) {
	for _, x := range s.indexes {
		if x.Name == name {
			return x, true
		}
	}
	return Index{}, false
}

// AddIndex builds x, which has a new name and no tree yet, over all rows.
// keysOf returns the keys of a row for the index with the given tree. Call it
// in a savepoint: after an error or a panic, s may have a part of x.
func (s *Set) AddIndex(x Index, keysOf func(row, index record.ID) ([]Key, error)) error {
	if len(s.indexes) == maxIndexes {
		return fmt.Errorf("%w: a table has at most %d indexes", fault.ErrTooLarge, maxIndexes)
	}
	t, err := tree.Create(s.tx)
	if err != nil {
		return err
	}
	x.Tree = t.ID()
	s.indexes = append(slices.Clip(s.indexes), x)
	// Entries that came in the order of the rows would each change some leaf of the
	// index, and a leaf would be written again whenever the workspace filled up.
	entries := sorter{tx: s.tx, limits: sortLimits}
	err = s.eachRow(func(row record.ID, old []Key) error {
		added, err := keysOf(row, x.Tree)
		if err != nil || len(added) == 0 {
			return err
		}
		added = tidy(added)
		for _, k := range added {
			if err := entries.add(EntryKey(k.Bytes, row)); err != nil {
				return err
			}
		}
		return s.link(row, tidy(append(old, added...)), nil)
	})
	if err == nil {
		err = fill(&t, x, &entries)
	}
	if err != nil {
		return err
	}
	return s.tx.Put(s.id, record.Table, s.encode())
}

// fill puts the entries of x in its empty tree.
func fill(t *tree.Tree, x Index, entries *sorter) error {
	var last []byte
	return entries.drain(func(entry []byte) error {
		key, row := SplitEntryKey(entry)
		if lastKey, lastRow := SplitEntryKey(last); x.Unique && bytes.Equal(key, lastKey) {
			return fmt.Errorf("row %d: %w", row, &Duplicate{Index: x.Name, Key: lastKey, Row: lastRow})
		}
		last = append(last[:0], entry...)
		return t.Append(entry, nil)
	})
}

// DropIndex deletes an index, even one that has lost records.
func (s *Set) DropIndex(x Index) error {
	err := s.dropTree(x.Tree, nil)
	if err == nil {
		err = s.eachRow(func(row record.ID, old []Key) error {
			return s.link(row, slices.DeleteFunc(old, func(k Key) bool { return k.Index == x.Tree }), nil)
		})
	}
	if err == nil {
		s.indexes = slices.DeleteFunc(slices.Clone(s.indexes), func(y Index) bool { return y.Tree == x.Tree })
		err = s.tx.Put(s.id, record.Table, s.encode())
	}
	return s.halfway(err)
}

// Drop deletes the table with its rows and indexes.
func (s *Set) Drop() error {
	if err := s.tx.Delete(s.id); err != nil {
		return err
	}
	for _, x := range s.indexes {
		if err := s.dropTree(x.Tree, nil); err != nil {
			return s.halfway(err)
		}
	}
	return s.halfway(s.dropTree(s.rows, func(entry []byte) error {
		_, row := SplitEntryKey(entry)
		return s.deleteRecord(row)
	}))
}

func (s *Set) dropTree(id record.ID, each func(key []byte) error) error {
	t, err := tree.Open(s.tx, id)
	if errors.Is(err, tree.ErrMissing) {
		return nil
	} else if err != nil {
		return err
	}
	return t.Drop(each)
}

// eachRow calls fn with every row and its keys.
func (s *Set) eachRow(fn func(row record.ID, list []Key) error) error {
	for row, err := range s.Rows() {
		var list []Key
		if err == nil {
			list, err = s.keysOf(row)
		}
		if err = s.unlisted(row, err); err == nil {
			err = fn(row, list)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// unlisted gives its final form to an error in finding the keys of a row that one
// of the trees gave.
func (s *Set) unlisted(row record.ID, err error) error {
	if errors.Is(err, ErrForeign) || errors.Is(err, fault.ErrNotFound) {
		return s.corrupt("the entry of row %d is malformed", row)
	}
	return err
}
