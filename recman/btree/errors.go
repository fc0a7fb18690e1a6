package btree

import (
	"fmt"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

// Errors for [errors.Is]. Calls also give those of recman and serializer.
var (
	// ErrKeyType means that the map was made for keys of another type, that a
	// stored key does not fit in K, or that K cannot be a key at all.
	ErrKeyType = keys.ErrType

	// ErrUnsorted means that Load was given keys out of order.
	ErrUnsorted = tree.ErrUnsorted
)

var (
	errNoKey     = fmt.Errorf("key: %w", recman.ErrNotFound)
	errNoEntries = fmt.Errorf("%w: a nil iterator", recman.ErrInvalid)
	errNoMap     = fmt.Errorf("%w: a nil or zero Map or Range; New and At define maps", recman.ErrInvalid)
)

// A mapError names the call and the map. Its text is made only on demand,
// since a missing key is an everyday result.
type mapError struct {
	op    string
	place *place
	cause error
}

func (e *mapError) Error() string { return fmt.Sprintf("btree: %s %s: %v", e.op, e.place, e.cause) }

func (e *mapError) Unwrap() error { return e.cause }

func (m *Map[K, V]) wrap(op string, err error) error {
	switch {
	case err == nil:
		return nil
	case !m.defined():
		return fmt.Errorf("btree: %s a map: %w", op, err)
	}
	return &mapError{op: op, place: m.place, cause: err}
}

func atKey(key []byte, err error) error { return fmt.Errorf("key %s: %w", keys.Format(key), err) }
