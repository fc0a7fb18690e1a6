package table

import (
	"fmt"
	"iter"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// An Index is the definition of an index that finds the rows of a Table[T] by
// keys of type K.
type Index[T, K any] struct {
	table    *Table[T]
	declared *declaration[T] // nil for the order of the ids
}

// A declaration is an index without its key type.
type declaration[T any] struct {
	rowset.Index // without a tree, which each store has its own of

	// appendKeys appends the keys of value, for the index with the given tree.
	appendKeys func(list []rowset.Key, tree record.ID, value T) ([]rowset.Key, error)
}

// NewIndex declares an index of t in which each row has one key, which other
// rows may share. The name identifies the index within the table. Declaring
// does no I/O; a fault, such as a name used twice, is reported by every insert,
// update and search.
func NewIndex[T, K any](t *Table[T], name string, key func(T) K) *Index[T, K] {
	return declare(t, name, false, single(key))
}

// NewUniqueIndex is like [NewIndex], but no two rows may have the same key.
func NewUniqueIndex[T, K any](t *Table[T], name string, key func(T) K) *Index[T, K] {
	return declare(t, name, true, single(key))
}

// NewMultiIndex is like [NewIndex], but a row has any number of keys. One that
// it repeats counts once, and a row without keys is left out of the index.
func NewMultiIndex[T, K any](t *Table[T], name string, keys func(T) []K) *Index[T, K] {
	return declare(t, name, false, keys)
}

// NewUniqueMultiIndex is like [NewMultiIndex], but no two rows may have the
// same key. It also suits a unique field that may be left empty.
func NewUniqueMultiIndex[T, K any](t *Table[T], name string, keys func(T) []K) *Index[T, K] {
	return declare(t, name, true, keys)
}

func single[T, K any](key func(T) K) func(T) []K {
	if key == nil {
		return nil
	}
	return func(value T) []K { return []K{key(value)} }
}

func declare[T, K any](t *Table[T], name string, unique bool, keysOf func(T) []K) *Index[T, K] {
	if !t.defined() {
		return new(Index[T, K])
	}
	codec := keys.For[K]()
	shape, err := codec.Shape()
	d := &declaration[T]{Index: rowset.Index{Name: name, Unique: unique, Shape: shape}}
	d.appendKeys = func(list []rowset.Key, tree record.ID, value T) ([]rowset.Key, error) {
		for _, key := range keysOf(value) {
			const usualSize = 32
			encoded, err := codec.Append(make([]byte, 0, usualSize), key)
			if err != nil {
				return nil, fmt.Errorf("index %.80q: %w", name, err)
			}
			list = append(list, rowset.Key{Index: tree, Bytes: encoded})
		}
		return list, nil
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case name == "" || len(name) > recman.MaxNameLen:
		err = fmt.Errorf("%w: a name takes 1 to %d bytes", recman.ErrInvalid, recman.MaxNameLen)
	case keysOf == nil:
		err = fmt.Errorf("%w: it has no key function", recman.ErrInvalid)
	case slices.ContainsFunc(t.declared, d.sameName):
		err = fmt.Errorf("%w: it is declared twice", recman.ErrInvalid)
	}
	if err == nil {
		t.declared = append(t.declared, d)
	} else if t.err == nil {
		t.err = fmt.Errorf("index %.80q: %w", name, err)
	}
	return &Index[T, K]{table: t, declared: d}
}

func (d *declaration[T]) sameName(other *declaration[T]) bool { return d.Name == other.Name }

// owner returns the table, or nil if x is nil or zero.
func (x *Index[T, K]) owner() *Table[T] {
	if x == nil {
		return nil
	}
	return x.table
}

// Get returns the row that has key, or recman.ErrNotFound. If several have it,
// Get returns the one with the lowest id.
func (x *Index[T, K]) Get(tx *recman.Tx, key K) (Row[T], error) {
	return x.Range().Equal(key).First(tx)
}

// Find yields the rows that have key, in the order of their ids. It ends after
// the first error.
func (x *Index[T, K]) Find(tx *recman.Tx, key K) iter.Seq2[Row[T], error] {
	return x.Range().Equal(key).All(tx)
}

// Range returns the range of all keys, ascending, for its methods to narrow.
func (x *Index[T, K]) Range() Range[T, K] { return Range[T, K]{index: x} }
