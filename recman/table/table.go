package table

import (
	"errors"
	"fmt"
	"iter"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// A Table is the definition of a set of records of type T.
type Table[T any] struct {
	name string

	mu       sync.RWMutex
	declared []*declaration[T] // only ever appended to
	err      error             // the first fault in a declaration
}

// A Row is a record of a table.
type Row[T any] struct {
	Ref   recman.Ref[T]
	Value T
}

// New defines the table with the given name, which is one of the store's names.
// It does no I/O. The table reads as empty until the first Insert makes it. If
// the name stands for anything but a table, every call gives recman.ErrInvalid.
func New[T any](name string) *Table[T] { return &Table[T]{name: name} }

// Insert adds value as a new row.
func (t *Table[T]) Insert(tx *recman.Tx, value T) (recman.Ref[T], error) {
	var id record.ID
	err := t.write(tx, value, func(s *rowset.Set, data []byte, list []rowset.Key) (err error) {
		id, err = s.Insert(data, list)
		return err
	})
	return recman.Ref[T](id), t.wrap("insert into", err)
}

// Fetch returns a row. It gives recman.ErrNotFound if the row was deleted, and
// [ErrForeign] if ref stands for a record that is not in this table.
func (t *Table[T]) Fetch(tx *recman.Tx, ref recman.Ref[T]) (value T, err error) {
	s, err := t.openFor(tx, ref)
	if err == nil {
		err = s.Contains(record.ID(ref))
	}
	if err == nil {
		value, err = newReader[T](tx, s).read(record.ID(ref))
	}
	return value, t.wrap("fetch from", err)
}

// Update replaces the whole of a row. It refuses the refs that Fetch does.
func (t *Table[T]) Update(tx *recman.Tx, ref recman.Ref[T], value T) error {
	return t.wrap("update in", t.write(tx, value, func(s *rowset.Set, data []byte, list []rowset.Key) error {
		return s.Update(record.ID(ref), data, list)
	}))
}

// Delete deletes a row, from the indexes that are not declared too. It refuses
// the refs that Fetch does.
func (t *Table[T]) Delete(tx *recman.Tx, ref recman.Ref[T]) error {
	if err := raw.Of(tx).WriteErr(); err != nil {
		return t.wrap("delete from", err)
	}
	s, err := t.openFor(tx, ref)
	if err == nil {
		err = s.Delete(record.ID(ref))
	}
	return t.wrap("delete from", err)
}

// Count returns the number of rows, in constant time.
func (t *Table[T]) Count(tx *recman.Tx) (n int64, err error) {
	s, err := t.open(tx)
	if s != nil {
		n, err = s.Len()
	}
	return n, t.wrap("count", err)
}

// All yields every row in the order of the ids, which need not be the order of
// insertion. It ends after the first error.
func (t *Table[T]) All(tx *recman.Tx) iter.Seq2[Row[T], error] {
	return func(yield func(Row[T], error) bool) {
		s, err := t.open(tx)
		if s != nil {
			err = newReader[T](tx, s).each(s.Rows(), yield)
		}
		if err != nil {
			yield(Row[T]{}, t.wrap("scan", err))
		}
	}
}

// Drop deletes the table with its rows, its indexes and its name. It then
// reads as empty again.
func (t *Table[T]) Drop(tx *recman.Tx) error {
	if err := raw.Of(tx).WriteErr(); err != nil {
		return t.wrap("drop", err)
	}
	s, err := t.open(tx)
	if s == nil {
		return t.wrap("drop", err)
	}
	if err = tx.SetNamed(t.name, 0); err == nil {
		if err = s.Drop(); err != nil {
			err = raw.Of(tx).Fail(err)
		}
	}
	return t.wrap("drop", err)
}

// open returns nil after an error, and for a table that has not been made.
func (t *Table[T]) open(tx *recman.Tx) (*rowset.Set, error) {
	id, err := tx.Named(t.name)
	if errors.Is(err, recman.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	s, err := rowset.Open(raw.Of(tx), record.ID(id))
	if errors.Is(err, recman.ErrNotFound) {
		err = fmt.Errorf("%w: the name holds %d, which is not a record", recman.ErrInvalid, id)
	}
	return s, err
}

// openFor is open for a call on a row, which a table not yet made cannot have.
func (t *Table[T]) openFor(tx *recman.Tx, ref recman.Ref[T]) (*rowset.Set, error) {
	s, err := t.open(tx)
	if s == nil && err == nil {
		err = rowset.Absent(raw.Of(tx), record.ID(ref))
	}
	return s, err
}

// write encodes value and its keys, and calls store with them.
func (t *Table[T]) write(tx *recman.Tx, value T, store func(*rowset.Set, []byte, []rowset.Key) error) error {
	return t.withIndexes(tx, func(s *rowset.Set, declared []*declaration[T]) error {
		if err := requireDeclared(s, declared); err != nil {
			return err
		}
		const usualSize = 256
		data, err := raw.Of(tx).DB().Encode(make([]byte, 0, usualSize), &value)
		if err != nil {
			return err
		}
		list, err := keysOfRow(tx, s, declared, data)
		if err != nil {
			return err
		}
		return store(s, data, list)
	})
}

// keysOfRow returns the keys of an encoded row for every index. They come from
// the row as it will be read, as they do when an index is built. What the caller
// gave may differ from that, in a time's zone or a field that is not stored.
func keysOfRow[T any](tx *recman.Tx, s *rowset.Set, declared []*declaration[T], data []byte) ([]rowset.Key, error) {
	if len(declared) == 0 {
		return nil, nil
	}
	var value T
	err := raw.Of(tx).DB().Serializer().Decode(data, &value)
	list := make([]rowset.Key, 0, len(declared))
	for i := 0; i < len(declared) && err == nil; i++ {
		stored, _ := s.Index(declared[i].Name)
		list, err = declared[i].appendKeys(list, stored.Tree, value)
	}
	return list, err
}

// A reader decodes rows, through one buffer.
type reader[T any] struct {
	tx   raw.Tx
	set  *rowset.Set
	data []byte
}

func newReader[T any](tx *recman.Tx, s *rowset.Set) *reader[T] {
	return &reader[T]{tx: raw.Of(tx), set: s}
}

func (r *reader[T]) read(id record.ID) (value T, err error) {
	if r.data, err = r.set.Read(id, r.data[:0]); err != nil {
		return value, err
	}
	if err := r.tx.DB().Decode(id, r.data, &value); err != nil {
		return value, fmt.Errorf("row %d: %w", id, err)
	}
	return value, nil
}

// each yields the rows with the given ids, and returns the first error.
func (r *reader[T]) each(ids iter.Seq2[record.ID, error], yield func(Row[T], error) bool) error {
	for id, err := range ids {
		row := Row[T]{Ref: recman.Ref[T](id)}
		if err == nil {
			row.Value, err = r.read(id)
		}
		if err != nil || !yield(row, nil) {
			return err
		}
	}
	return nil
}
