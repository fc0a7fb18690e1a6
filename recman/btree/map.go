package btree

import (
	"errors"
	"fmt"
	"iter"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

// A Map is the definition of an ordered map from K to V.
type Map[K, V any] struct {
	place  *place
	keys   keys.Codec[K]
	values coder[V]
}

// An Entry is a key with its value.
type Entry[K, V any] struct {
	Key   K
	Value V
}

// New defines the map with the given name, which is one of the store's names.
// It does no I/O. The map reads as empty until the first Put makes it. If the
// name stands for anything but a map, every call gives recman.ErrInvalid.
func New[K, V any](name string) *Map[K, V] {
	return &Map[K, V]{place: &place{name: name, named: true}, keys: keys.For[K](), values: coderFor[V]()}
}

// Create makes an empty map without a name, and returns its id for [At].
func Create[K, V any](tx *recman.Tx) (recman.ID, error) {
	codec := keys.For[K]()
	shape, err := codec.Shape()
	var t tree.Tree
	if err == nil {
		t, err = tree.CreateMap(raw.Of(tx), shape)
	}
	if err != nil {
		return 0, fmt.Errorf("btree: create a map: %w", err)
	}
	return recman.ID(t.ID()), nil
}

// At defines the map with the given id, named or not. It does no I/O.
// At[any, any] reads every map. Calls give recman.ErrNotFound if the id is
// dead, and recman.ErrInvalid if it is not a map.
func At[K, V any](id recman.ID) *Map[K, V] {
	return &Map[K, V]{place: &place{id: id}, keys: keys.For[K](), values: coderFor[V]()}
}

// Get returns the value of key, or recman.ErrNotFound.
func (m *Map[K, V]) Get(tx *recman.Tx, key K) (value V, err error) {
	b := getBuffers()
	defer b.release()
	t, found, err := m.openAt(tx, b, key)
	if found {
		b.value, found, err = t.Get(b.key, b.value[:0])
	}
	if found {
		values := m.values.in(tx)
		value, err = values.decode(b.value)
	} else if err == nil {
		err = errNoKey
	}
	return value, m.wrap("get from", err)
}

// Has reports whether the map holds key.
func (m *Map[K, V]) Has(tx *recman.Tx, key K) (bool, error) {
	b := getBuffers()
	defer b.release()
	t, found, err := m.openAt(tx, b, key)
	if found {
		found, err = t.Has(b.key)
	}
	return found, m.wrap("search", err)
}

// Put stores value under key, in place of any value that was there.
func (m *Map[K, V]) Put(tx *recman.Tx, key K, value V) error {
	b := getBuffers()
	defer b.release()
	err := m.encode(tx, b, key, value)
	var t tree.Tree
	if err == nil {
		t, err = m.openOrCreate(tx)
	}
	if err == nil {
		_, err = t.Put(b.key, b.value)
	}
	return m.wrap("put in", err)
}

// Delete removes key, or gives recman.ErrNotFound if it is not there.
func (m *Map[K, V]) Delete(tx *recman.Tx, key K) error {
	if err := m.writeErr(tx); err != nil {
		return m.wrap("delete from", err)
	}
	b := getBuffers()
	defer b.release()
	t, found, err := m.openAt(tx, b, key)
	if found {
		found, err = t.Delete(b.key)
	}
	if !found && err == nil {
		err = errNoKey
	}
	return m.wrap("delete from", err)
}

// Len returns the number of entries, in constant time.
func (m *Map[K, V]) Len(tx *recman.Tx) (n int64, err error) {
	t, exists, err := m.open(tx)
	if exists {
		n, err = t.Len()
	}
	return n, m.wrap("count", err)
}

// Load adds entries that come in ascending order, after those in the map. It
// streams, leaves the nodes full, and adds all or nothing: a key that is not
// greater than the one before gives [ErrUnsorted], and an error from entries
// is returned.
func (m *Map[K, V]) Load(tx *recman.Tx, entries iter.Seq2[Entry[K, V], error]) error {
	if err := m.writeErr(tx); err != nil {
		return m.wrap("load", err)
	} else if entries == nil {
		return m.wrap("load", errNoEntries)
	}
	return m.wrap("load", tx.Savepoint(func() error {
		t, err := m.openOrCreate(tx)
		if err != nil {
			return err
		}
		b := getBuffers()
		defer b.release()
		for e, err := range entries {
			if err == nil {
				err = m.encode(tx, b, e.Key, e.Value)
			}
			if err == nil {
				err = t.Append(b.key, b.value)
			}
			if errors.Is(err, ErrUnsorted) {
				return atKey(b.key, err)
			} else if err != nil {
				return err
			}
		}
		return nil
	}))
}

// Drop deletes the map and frees its records. A map from [New] loses its name
// too, and reads as empty again. Records whose ids are among the map's keys or
// values are not deleted.
func (m *Map[K, V]) Drop(tx *recman.Tx) error {
	if err := m.writeErr(tx); err != nil {
		return m.wrap("drop", err)
	}
	t, exists, err := m.open(tx)
	if exists {
		err = t.Drop(nil)
	}
	if exists && err == nil && m.place.named {
		if err = tx.SetNamed(m.place.name, 0); err != nil {
			err = raw.Of(tx).Fail(err) // the map is gone already
		}
	}
	return m.wrap("drop", err)
}

func (m *Map[K, V]) defined() bool { return m != nil && m.place != nil }

// writeErr returns why the map cannot be changed in tx, or nil.
func (m *Map[K, V]) writeErr(tx *recman.Tx) error {
	if !m.defined() {
		return errNoMap
	}
	return raw.Of(tx).WriteErr()
}

// open opens the map's tree. It reports false after an error, and for a named
// map that has not been made.
func (m *Map[K, V]) open(tx *recman.Tx) (t tree.Tree, exists bool, err error) {
	if !m.defined() {
		return t, false, errNoMap
	}
	shape, err := m.keys.Shape()
	if err != nil {
		return t, false, err
	}
	return m.place.open(tx, shape)
}

// openAt is open for a call that takes a key, which it encodes into b.
func (m *Map[K, V]) openAt(tx *recman.Tx, b *buffers, key K) (t tree.Tree, exists bool, err error) {
	if !m.defined() {
		return t, false, errNoMap
	}
	if b.key, err = m.keys.Append(b.key[:0], key); err != nil {
		return t, false, err
	}
	return m.open(tx)
}

func (m *Map[K, V]) openOrCreate(tx *recman.Tx) (tree.Tree, error) {
	t, exists, err := m.open(tx)
	if exists || err != nil {
		return t, err
	}
	shape, _ := m.keys.Shape()
	return m.place.create(tx, shape)
}

func (m *Map[K, V]) encode(tx *recman.Tx, b *buffers, key K, value V) (err error) {
	if err := m.writeErr(tx); err != nil {
		return err
	}
	if b.key, err = m.keys.Append(b.key[:0], key); err != nil {
		return err
	}
	b.value, err = raw.Of(tx).DB().EncodeWhole(b.value[:0], &value)
	return err
}
