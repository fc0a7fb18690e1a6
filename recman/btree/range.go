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

// Page returns up to n entries in ascending order, as [Range.Page] does.
func (m *Map[K, V]) Page(tx *recman.Tx, cursor string, n int) (entries []Entry[K, V], next string, err error) {
	return m.Range().Page(tx, cursor, n)
}

// Range returns the range of all keys, ascending, for its methods to narrow.
func (m *Map[K, V]) Range() Range[K, V] { return Range[K, V]{m: m} }

// A Range is a stretch of a map's keys and a direction. It comes from
// [Map.Range]. Its methods return a new Range, so one may be kept and shared.
// Bounds mean the same in both directions, and a bad one is reported by the
// call that reads the range.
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
		if err := r.scan(tx, nil, "", new(arena.Arena), yield); err != nil {
			yield(Entry[K, V]{}, r.m.wrap("scan", err))
		}
	}
}

// First returns the entry that All would yield first, or recman.ErrNotFound.
func (r Range[K, V]) First(tx *recman.Tx) (first Entry[K, V], err error) {
	found := false
	r.borrow = false
	err = r.scan(tx, nil, "", nil, func(e Entry[K, V], _ error) bool {
		first, found = e, true
		return false
	})
	if !found && err == nil {
		err = errNoKey
	}
	return first, r.m.wrap("seek in", err)
}

// Page returns up to n entries of the range, and the cursor of the next page. The
// cursor "" is the start, and as next it means that no entry follows. Every page
// costs the same, however far in it lies.
//
// A cursor is safe in a URL. It marks a place between keys, so it lasts across
// transactions and changes, and the opposite direction reads back from it. One
// that is malformed or from another map gives recman.ErrInvalid, as does an n
// below 1. A cursor is not secret: it contains a key.
func (r Range[K, V]) Page(tx *recman.Tx, cursor string, n int) (entries []Entry[K, V], next string, err error) {
	if !r.m.defined() {
		return nil, "", r.m.wrap("page through", errNoMap)
	}
	pager := keys.NewPager(r.m.place.scope(), n, r.backward)
	r.borrow = false
	err = r.scan(tx, pager, cursor, new(arena.Arena), func(e Entry[K, V], _ error) bool {
		entries = append(entries, e)
		return true
	})
	if err != nil {
		return nil, "", r.m.wrap("page through", err)
	}
	return entries, pager.Next(), nil
}

// Keys yields the keys in the range without decoding their values, and ends after
// the first error.
func (r Range[K, V]) Keys(tx *recman.Tx) iter.Seq2[K, error] {
	return func(yield func(K, error) bool) {
		copies := new(arena.Arena)
		err := r.walk(tx, nil, "", func(c *tree.Cursor) error {
			for c.Next() {
				if key, err := r.m.keys.Decode(c.Key(), copies); err != nil || !yield(key, nil) {
					return err
				}
			}
			return nil
		})
		if err != nil {
			var none K
			yield(none, r.m.wrap("scan", err))
		}
	}
}

// Count returns the number of entries in the range. It decodes none of them.
func (r Range[K, V]) Count(tx *recman.Tx) (n int64, err error) {
	span, err := r.bounds.Span()
	if err != nil {
		return 0, r.m.wrap("count", err)
	}
	t, exists, err := r.m.open(tx)
	if exists {
		n, err = t.Count(span)
	}
	return n, r.m.wrap("count", err)
}

// scan yields the entries of the range, or those that pager takes from cursor on.
func (r Range[K, V]) scan(tx *recman.Tx, pager *keys.Pager, cursor string, copies *arena.Arena, yield func(Entry[K, V], error) bool) error {
	return r.walk(tx, pager, cursor, func(c *tree.Cursor) (err error) {
		values := r.m.values.in(tx)
		values.copies, values.lend = copies, r.borrow
		for c.Next() && (pager == nil || pager.Take(c.Key())) {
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
		return nil
	})
}

// walk gives fn a walk over the range, unless the map has not been made.
func (r Range[K, V]) walk(tx *recman.Tx, pager *keys.Pager, cursor string, fn func(*tree.Cursor) error) error {
	span, err := r.bounds.Span()
	if err == nil && pager != nil {
		span, err = pager.Resume(span, cursor)
	}
	if err != nil {
		return err
	}
	t, exists, err := r.m.open(tx)
	if !exists {
		return err
	}
	c := t.Scan(span, r.backward)
	defer c.Close()
	if err := fn(c); err != nil {
		return err
	}
	return c.Err()
}
