package rowset

import (
	"bytes"
	"errors"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// Insert adds a row with its keys for every index. It reorders list.
func (s *Set) Insert(data []byte, list []Key) (record.ID, error) {
	return s.enter(list, func() (record.ID, error) { return s.tx.Insert(record.Row, data) })
}

// InsertAt is Insert under an id that was never used.
func (s *Set) InsertAt(row record.ID, data []byte, list []Key) error {
	_, err := s.enter(list, func() (record.ID, error) { return row, s.tx.Restore(row, record.Row, bytes.NewReader(data)) })
	return err
}

// InsertOver is Insert under an id that is reserved, or is a plain record's.
func (s *Set) InsertOver(row record.ID, data []byte, list []Key) error {
	_, err := s.enter(list, func() (record.ID, error) { return row, s.tx.Put(row, record.Row, data) })
	return err
}

// enter adds the row that store makes, unless its keys are taken.
func (s *Set) enter(list []Key, store func() (record.ID, error)) (record.ID, error) {
	list = tidy(list)
	if err := s.checkUnique(list); err != nil {
		return 0, err
	}
	row, err := store()
	if err != nil {
		return 0, err
	}
	if err := s.link(row, list, list); err != nil {
		return 0, s.tx.Fail(err)
	}
	return row, nil
}

// Update replaces a row and its keys for every index. It reorders list.
func (s *Set) Update(row record.ID, data []byte, list []Key) error {
	old, err := s.keysOf(row)
	if err != nil {
		return err
	}
	if err := s.checkRow(row); err != nil {
		return err
	}
	list = tidy(list)
	added, removed := without(list, old), without(old, list)
	if err := s.checkUnique(added); err != nil {
		return err
	}
	if err := s.tx.Put(row, record.Row, data); err != nil || len(added)+len(removed) == 0 {
		return err
	}
	if err = s.unlink(row, removed); err == nil {
		err = s.link(row, list, added)
	}
	return s.halfway(err)
}

// Delete deletes a row.
func (s *Set) Delete(row record.ID) error {
	old, err := s.keysOf(row)
	if err != nil {
		return err
	}
	if err := s.deleteRecord(row); err != nil {
		return err
	}
	// To unlink, the entry in the rows tree is an empty key in one more index.
	return s.halfway(s.unlink(row, append(old, Key{Index: s.rows})))
}

// DeleteIn deletes the rows that have a key in span in an index, and counts them.
func (s *Set) DeleteIn(index record.ID, span keys.Span) (n int64, err error) {
	for row, err := range s.Search(index, span, false) {
		if err == nil {
			err = s.unlisted(row, s.Delete(row))
		}
		if err != nil && n > 0 {
			return 0, s.tx.Fail(err)
		} else if err != nil {
			return 0, err
		}
		n++
	}
	return n, nil
}

// deleteRecord deletes a row's record, unless a salvage has lost it already.
func (s *Set) deleteRecord(row record.ID) error {
	if err := s.checkRow(row); errors.Is(err, tree.ErrMissing) {
		return nil
	} else if err != nil {
		return err
	}
	return s.tx.Delete(row)
}

// halfway fails the transaction if err came after a change began.
func (s *Set) halfway(err error) error {
	if err != nil {
		return s.tx.Fail(err)
	}
	return nil
}

// checkUnique refuses keys that a unique index holds already.
func (s *Set) checkUnique(added []Key) error {
	for _, k := range added {
		x, _ := s.index(k.Index)
		if !x.Unique {
			continue
		}
		t, err := tree.Open(s.tx, k.Index)
		if err != nil {
			return err
		}
		span := keys.Only(k.Bytes)
		if vacant, err := t.Vacant(span); err != nil {
			return err
		} else if vacant {
			continue
		}
		for row, err := range s.Search(k.Index, span, false) {
			if err == nil {
				err = &Duplicate{Index: x.Name, Key: k.Bytes, Row: row}
			}
			return err
		}
	}
	return nil
}

// link notes all as the keys of row, and enters those that are new.
func (s *Set) link(row record.ID, all, added []Key) error {
	const usualSize = 96
	buf := appendKeys(appendEntryKey(make([]byte, 0, usualSize), nil, row), all)
	if err := s.put(s.rows, buf[:rowIDLen], buf[rowIDLen:]); err != nil {
		return err
	}
	for _, k := range added {
		if err := s.put(k.Index, appendEntryKey(buf[:0], k.Bytes, row), nil); err != nil {
			return err
		}
	}
	return nil
}

func (s *Set) put(id record.ID, key, value []byte) error {
	t, err := tree.Open(s.tx, id)
	if err == nil {
		_, err = t.Put(key, value)
	}
	return err
}

// unlink takes keys of row out of their indexes.
func (s *Set) unlink(row record.ID, removed []Key) error {
	for _, k := range removed {
		t, err := tree.Open(s.tx, k.Index)
		if err == nil {
			_, err = t.Delete(EntryKey(k.Bytes, row))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
