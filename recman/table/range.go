package table

import (
	"bytes"
	"fmt"
	"iter"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// A Range is a stretch of an index's keys and a direction. It comes from
// [Index.Range]. Its methods return a new Range, so one may be kept and shared.
// Bounds mean the same in both directions, and a bad one is reported by All or
// First.
type Range[T, K any] struct {
	index    *Index[T, K]
	bounds   keys.Bounds[K]
	backward bool
}

// From keeps the keys that are not less than key.
func (r Range[T, K]) From(key K) Range[T, K] { return r.within(r.bounds.From(key)) }

// After keeps the keys that are greater than key.
func (r Range[T, K]) After(key K) Range[T, K] { return r.within(r.bounds.After(key)) }

// Before keeps the keys that are less than key.
func (r Range[T, K]) Before(key K) Range[T, K] { return r.within(r.bounds.Before(key)) }

// Through keeps the keys that are not greater than key.
func (r Range[T, K]) Through(key K) Range[T, K] { return r.within(r.bounds.Through(key)) }

// Prefix keeps the strings, bytes or slices that start with prefix.
func (r Range[T, K]) Prefix(prefix K) Range[T, K] { return r.within(r.bounds.Prefix(prefix)) }

// Leading keeps the structs or arrays whose first fields equal those given.
func (r Range[T, K]) Leading(fields ...any) Range[T, K] { return r.within(r.bounds.Leading(fields)) }

// Backward makes the order descending.
func (r Range[T, K]) Backward() Range[T, K] {
	r.backward = true
	return r
}

func (r Range[T, K]) within(bounds keys.Bounds[K]) Range[T, K] {
	r.bounds = bounds
	return r
}

// All yields the rows by key and then by id, each as often as it has a key in
// the range. It ends after the first error.
func (r Range[T, K]) All(tx *recman.Tx) iter.Seq2[Row[T], error] {
	return func(yield func(Row[T], error) bool) {
		if err := r.search(tx, yield); err != nil {
			yield(Row[T]{}, r.index.table.wrap("search", err))
		}
	}
}

// First returns the row that All would yield first, or recman.ErrNotFound.
func (r Range[T, K]) First(tx *recman.Tx) (Row[T], error) {
	for row, err := range r.All(tx) {
		return row, err
	}
	err := fmt.Errorf("key in index %.80q: %w", r.index.declared.Name, recman.ErrNotFound)
	return Row[T]{}, r.index.table.wrap("search", err)
}

func (r Range[T, K]) search(tx *recman.Tx, yield func(Row[T], error) bool) error {
	t, d := r.index.table, r.index.declared
	if _, err := t.declarations(); err != nil {
		return err
	}
	span, err := r.bounds.Span()
	if err != nil {
		return err
	}
	s, err := t.open(tx)
	if s == nil {
		return err
	}
	tree, built, err := d.storedIn(s)
	if err != nil {
		return err
	}
	if !built && raw.Of(tx).WriteErr() == nil {
		if err := t.withIndexes(tx, func(*rowset.Set, []*declaration[T]) error { return nil }); err != nil {
			return err
		}
		return r.search(tx, yield)
	}
	rows := newReader[T](tx, s)
	if built {
		return rows.each(s.Search(tree, span, r.backward), yield)
	}
	ids, err := d.searchRows(rows, span, r.backward)
	if err != nil {
		return err
	}
	return rows.each(ids, yield)
}

// searchRows finds what the index would, by reading every row. It serves the
// snapshots that are older than the index.
func (d *declaration[T]) searchRows(r *reader[T], span keys.Span, backward bool) (iter.Seq2[record.ID, error], error) {
	var entries [][]byte
	keysOf := d.keysOfRows(r)
	for row, err := range r.set.Rows() {
		var list []rowset.Key
		if err == nil {
			list, err = keysOf(row, 0)
		}
		if err != nil {
			return nil, err
		}
		for _, k := range list {
			if entry := rowset.EntryKey(k.Bytes, row); span.Contains(entry) {
				entries = append(entries, entry)
			}
		}
	}
	slices.SortFunc(entries, bytes.Compare)
	if entries = slices.CompactFunc(entries, bytes.Equal); backward {
		slices.Reverse(entries)
	}
	return func(yield func(record.ID, error) bool) {
		for _, entry := range entries {
			if _, row := rowset.SplitEntryKey(entry); !yield(row, nil) {
				return
			}
		}
	}, nil
}
