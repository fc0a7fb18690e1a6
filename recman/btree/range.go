package btree

import (
	"iter"

	"github.com/gojdbm/gojdbm/internal/base/arena"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

// All yields every entry in ascending order, and ends after the first error.
func (m *Map[K, V]) All(tx *recman.Tx) iter.Seq2[Entry[K, V], error] { return m.Range().All(tx) }

// First returns the entry with the least key, or recman.ErrNotFound.
func (m *Map[K, V]) First(tx *recman.Tx) (Entry[K, V], error) { return m.Range().First(tx) }

// Last returns the entry with the greatest key, or recman.ErrNotFound.
func (m *Map[K, V]) Last(tx *recman.Tx) (Entry[K, V], error) { return m.Range().Backward().First(tx) }

// Seek returns the first entry whose key is not less than key, or
// recman.ErrNotFound.
func (m *Map[K, V]) Seek(tx *recman.Tx, key K) (Entry[K, V], error) {
	return m.Range().From(key).First(tx)
}

// Range returns the range of all keys, ascending, for its methods to narrow.
func (m *Map[K, V]) Range() Range[K, V] { return Range[K, V]{m: m} }

// A Range is a stretch of a map's keys and a direction. It comes from
// [Map.Range]. Its methods return a new Range, so one may be kept and shared.
// Bounds mean the same in both directions, and a bad one is reported by All or
// First.
type Range[K, V any] struct {
	m        *Map[K, V]
	bounds   keys.Bounds[K]
	backward bool
	borrow   bool
}

// From keeps the keys that are not less than key.
func (r Range[K, V]) From(key K) Range[K, V] { return r.within(r.bounds.From(key)) }

// After keeps the keys that are greater than key.
func (r Range[K, V]) After(key K) Range[K, V] { return r.within(r.bounds.After(key)) }

// Before keeps the keys that are less than key.
func (r Range[K, V]) Before(key K) Range[K, V] { return r.within(r.bounds.Before(key)) }

// Through keeps the keys that are not greater than key.
func (r Range[K, V]) Through(key K) Range[K, V] { return r.within(r.bounds.Through(key)) }

// Prefix keeps the strings, bytes or slices that start with prefix.
func (r Range[K, V]) Prefix(prefix K) Range[K, V] { return r.within(r.bounds.Prefix(prefix)) }

// Leading keeps the structs or arrays whose first fields equal those given.
func (r Range[K, V]) Leading(fields ...any) Range[K, V] { return r.within(r.bounds.Leading(fields)) }

// Backward makes the order descending.
func (r Range[K, V]) Backward() Range[K, V] {
	r.backward = true
	return r
}

// Borrow lets All yield each []byte value in memory that it overwrites at the
// next step, or after the loop. That spares the allocation, which is most of
// what a scan of such values costs. Keys, and values of other types, are the
// caller's own as ever.
func (r Range[K, V]) Borrow() Range[K, V] {
	r.borrow = true
	return r
}

func (r Range[K, V]) within(bounds keys.Bounds[K]) Range[K, V] {
	r.bounds = bounds
	return r
}

// All yields the entries in the range, and ends after the first error.
func (r Range[K, V]) All(tx *recman.Tx) iter.Seq2[Entry[K, V], error] {
	return func(yield func(Entry[K, V], error) bool) {
		if err := r.scan(tx, new(arena.Arena), yield); err != nil {
			yield(Entry[K, V]{}, r.m.place.wrap("scan", err))
		}
	}
}

// First returns the entry that All would yield first, or recman.ErrNotFound.
func (r Range[K, V]) First(tx *recman.Tx) (first Entry[K, V], err error) {
	found := false
	r.borrow = false
	err = r.scan(tx, nil, func(e Entry[K, V], _ error) bool {
		first, found = e, true
		return false
	})
	if !found && err == nil {
		err = errNoKey
	}
	return first, r.m.place.wrap("seek in", err)
}

func (r Range[K, V]) scan(tx *recman.Tx, copies *arena.Arena, yield func(Entry[K, V], error) bool) error {
	c, err := r.cursor(tx)
	if c == nil {
		return err
	}
	defer c.Close()
	values := r.m.values.in(tx)
	values.copies, values.lend = copies, r.borrow
	for c.Next() {
		var e Entry[K, V]
		if e.Key, err = r.m.keys.Decode(c.Key(), copies); err != nil {
			return err
		}
		data, err := c.Value()
		if err != nil {
			return err
		}
		if e.Value, err = values.decode(data); err != nil {
			return atKey(c.Key(), err)
		}
		if !yield(e, nil) {
			return nil
		}
	}
	return c.Err()
}

// cursor returns nil after an error, and for a map that has not been made.
func (r Range[K, V]) cursor(tx *recman.Tx) (*tree.Cursor, error) {
	span, err := r.bounds.Span()
	if err != nil {
		return nil, err
	}
	t, exists, err := r.m.open(tx)
	if !exists {
		return nil, err
	}
	return t.Scan(span, r.backward), nil
}
