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
	byID *Index[T, recman.Ref[T]] // the order of the ids, which needs no declaring

	mu sync.RWMutex
	schema[T]
}

// A Row is a record of a table.
type Row[T any] struct {
	Ref   recman.Ref[T]
	Value T
}

// New defines the table with the given name, which is one of the store's names.
// It does no I/O. The table reads as empty until the first Insert makes it. If
// the name stands for anything but a table, every call gives recman.ErrInvalid.
func New[T any](name string) *Table[T] {
	t := &Table[T]{name: name}
	t.byID = &Index[T, recman.Ref[T]]{table: t}
	return t
}

func (t *Table[T]) defined() bool { return t != nil && t.byID != nil }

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

// Count returns the number of rows, in constant time.
func (t *Table[T]) Count(tx *recman.Tx) (int64, error) { return t.Range().Count(tx) }

// All yields every row in the order of the ids, which need not be the order of
// insertion. It ends after the first error.
func (t *Table[T]) All(tx *recman.Tx) iter.Seq2[Row[T], error] { return t.Range().All(tx) }

// Page returns up to n rows in the order of the ids, as [Range.Page] does.
func (t *Table[T]) Page(tx *recman.Tx, cursor string, n int) (rows []Row[T], next string, err error) {
	return t.Range().Page(tx, cursor, n)
}

// Range returns the range of all rows, whose keys are their refs.
func (t *Table[T]) Range() Range[T, recman.Ref[T]] {
	if t == nil {
		return Range[T, recman.Ref[T]]{}
	}
	return t.byID.Range()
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
	if !t.defined() {
		return nil, errUndefined
	}
	if err := raw.Of(tx).Err(); err != nil {
		return nil, err
	}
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

// row returns the row of an entry of an index.
func (r *reader[T]) row(entry []byte) (Row[T], error) {
	_, id := rowset.SplitEntryKey(entry)
	value, err := r.read(id)
	return Row[T]{Ref: recman.Ref[T](id), Value: value}, err
}
