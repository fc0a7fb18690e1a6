package table

import (
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// Insert adds value as a new row, under a new id. What value has in a field
// tagged `recman:"id"` does not count; [Table.InsertAt] chooses the id.
func (t *Table[T]) Insert(tx *recman.Tx, value T) (recman.Ref[T], error) {
	var id record.ID
	err := t.write(tx, value, func(d draft[T]) (err error) {
		id, err = d.insert()
		return err
	})
	return recman.Ref[T](id), t.wrap("insert into", err)
}

// InsertAt adds value as a new row under an id from recman.Tx.Reserve, or one of
// the caller's choice. It refuses the ids that recman.Tx.InsertAt does, with
// recman.ErrExists for one that is live or dead.
func (t *Table[T]) InsertAt(tx *recman.Tx, ref recman.Ref[T], value T) error {
	return t.wrap("insert into", t.write(tx, value, func(d draft[T]) error {
		switch e, err := d.tx.Lookup(record.ID(ref)); {
		case errors.Is(err, recman.ErrNotFound):
			return d.store(record.ID(ref), d.set.InsertAt)
		case err != nil:
			return err
		case e.Kind != record.Reserved:
			return fmt.Errorf("record %d: %w", ref, recman.ErrExists)
		}
		return d.store(record.ID(ref), d.set.InsertOver)
	}))
}

// Adopt makes a plain record a row, with the same id and the same bytes, which
// must decode as a T. It gives recman.ErrExists for a row of this table, and
// recman.ErrOwned for a record of any other table, map or cache.
func (t *Table[T]) Adopt(tx *recman.Tx, ref recman.Ref[T]) error {
	id := record.ID(ref)
	return t.wrap("adopt into", t.change(tx, func(d draft[T]) error {
		var e raw.Entry
		var err error
		switch d.data, e, err = d.tx.Read(id, nil); {
		case err != nil:
		case e.Kind == record.Value:
			err = d.tx.DB().Decode(id, d.data, new(T))
		case d.set.Contains(id) == nil:
			err = recman.ErrExists
		default:
			err = recman.ErrOwned
		}
		if err != nil {
			return fmt.Errorf("record %d: %w", id, err)
		}
		return d.store(id, d.set.InsertOver)
	}))
}

// Update replaces the whole of a row. It refuses the refs that Fetch does.
func (t *Table[T]) Update(tx *recman.Tx, ref recman.Ref[T], value T) error {
	return t.wrap("update in", t.write(tx, value, func(d draft[T]) error { return d.store(record.ID(ref), d.set.Update) }))
}

// Upsert replaces the row that has the same key as value in this index, or else
// inserts value, and returns the row's ref. The index must be unique. If value has
// several keys, and different rows have them, it gives [ErrDuplicate].
//
// The key alone decides which row is replaced. A field tagged `recman:"id"` counts
// only if the key function reads it, and never gives a new row its id.
func (x *Index[T, K]) Upsert(tx *recman.Tx, value T) (recman.Ref[T], error) {
	t := x.owner()
	var id record.ID
	err := t.write(tx, value, func(d draft[T]) (err error) {
		switch id, err = d.match(x.declared); {
		case err != nil:
			return err
		case id != 0:
			return d.store(id, d.set.Update)
		}
		id, err = d.insert()
		return err
	})
	if err != nil {
		return 0, t.wrap("upsert into", err)
	}
	return recman.Ref[T](id), nil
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

// Delete deletes every row that has key, and returns how many there were, which
// may be 0. It decodes none of them.
func (x *Index[T, K]) Delete(tx *recman.Tx, key K) (n int64, err error) {
	if err = raw.Of(tx).WriteErr(); err == nil {
		var s *search[T]
		if s, err = x.Range().Equal(key).query().prepare(tx); s != nil {
			n, err = s.set.DeleteIn(s.order.tree, s.order.span)
		}
	}
	return n, x.owner().wrap("delete from", err)
}

// A draft is an encoded value on its way into a table that has exactly the
// declared indexes.
type draft[T any] struct {
	tx       raw.Tx
	set      *rowset.Set
	declared []*declaration[T]
	data     []byte
	knowsID  bool      // the value has a field for its id
	carried  record.ID // what the caller left in that
}

// change calls fn with a draft that has no data yet.
func (t *Table[T]) change(tx *recman.Tx, fn func(draft[T]) error) error {
	return t.withIndexes(tx, func(s *rowset.Set, declared []*declaration[T]) error {
		if err := requireDeclared(s, declared); err != nil {
			return err
		}
		return fn(draft[T]{tx: raw.Of(tx), set: s, declared: declared})
	})
}

// write calls fn with the draft of value.
func (t *Table[T]) write(tx *recman.Tx, value T, fn func(draft[T]) error) error {
	return t.change(tx, func(d draft[T]) (err error) {
		b := getBuffer()
		defer func() { b.release(d.data) }()
		if d.data, err = d.tx.DB().Encode(b.data, &value); err != nil {
			return err
		}
		d.carried, d.knowsID = d.tx.DB().IDField(&value)
		return fn(d)
	})
}

// keys returns the keys in some indexes that the draft has as the row id. They come
// from the row as it will be read, as they do when an index is built. What the
// caller gave may differ from that, in a time's zone or a field that is not stored.
func (d draft[T]) keys(id record.ID, indexes []*declaration[T]) ([]rowset.Key, error) {
	if len(indexes) == 0 {
		return nil, nil
	}
	var value T
	err := d.tx.DB().Decode(id, d.data, &value)
	list := make([]rowset.Key, 0, len(indexes))
	for i := 0; i < len(indexes) && err == nil; i++ {
		stored, _ := d.set.Index(indexes[i].Name)
		list, err = indexes[i].appendKeys(list, stored.Tree, value)
	}
	return list, err
}

// store makes the draft the row id, through one of the methods of its set.
func (d draft[T]) store(id record.ID, put func(record.ID, []byte, []rowset.Key) error) error {
	list, err := d.keys(id, d.declared)
	if err != nil {
		return err
	}
	return put(id, d.data, list)
}

// insert makes the draft a new row.
func (d draft[T]) insert() (record.ID, error) {
	if d.knowsID && len(d.declared) > 0 {
		return d.insertKnowingID()
	}
	list, err := d.keys(0, d.declared)
	if err != nil {
		return 0, err
	}
	return d.set.Insert(d.data, list)
}

// insertKnowingID takes the id first, because key functions may read it.
func (d draft[T]) insertKnowingID() (stored record.ID, err error) {
	id, err := d.tx.Insert(record.Reserved, nil)
	if err != nil {
		return 0, err
	}
	defer func() {
		if stored == 0 { // refused, or a key function has panicked
			if err := d.tx.Delete(id); err != nil {
				_ = d.tx.Fail(err)
			}
		}
	}()
	if err := d.store(id, d.set.InsertOver); err != nil {
		return 0, err
	}
	return id, nil
}

// match returns a row that shares a key in a unique index with the draft, or 0.
func (d draft[T]) match(index *declaration[T]) (record.ID, error) {
	if !index.Unique {
		return 0, fmt.Errorf("%w: index %.80q is not unique", recman.ErrInvalid, index.Name)
	}
	list, err := d.keys(d.carried, []*declaration[T]{index})
	for _, k := range list {
		for row, err := range d.set.Search(k.Index, keys.Only(k.Bytes), false) {
			return row, err
		}
	}
	return 0, err
}
