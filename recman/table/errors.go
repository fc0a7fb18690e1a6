package table

import (
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// Errors for [errors.Is]. Calls also give those of recman and serializer.
var (
	// ErrDuplicate means that two rows would share a key of a unique index.
	// It comes in a [DuplicateError].
	ErrDuplicate = rowset.ErrDuplicate

	// ErrForeign means that a Ref stands for a record that is not in the table.
	ErrForeign = rowset.ErrForeign

	// ErrIndexMismatch means that the stored table has an index that the
	// definition lacks, or declares with another key type or uniqueness.
	ErrIndexMismatch = errors.New("index is not declared as stored")

	// ErrKeyType means that a key or a bound is of a type that does not suit.
	// It is the same error as btree.ErrKeyType.
	ErrKeyType = keys.ErrType
)

var errUndefined = fmt.Errorf("%w: a nil or zero Table, Index or Range; New and NewIndex define them", recman.ErrInvalid)

// A DuplicateError is an [ErrDuplicate] from a Table[T], for [errors.As].
type DuplicateError[T any] struct {
	Index string        // the name of the unique index
	Ref   recman.Ref[T] // the row that has the key already

	detail error
}

func (e *DuplicateError[T]) Error() string {
	if e == nil || e.detail == nil {
		return ErrDuplicate.Error()
	}
	return e.detail.Error()
}

// Unwrap returns [ErrDuplicate].
func (e *DuplicateError[T]) Unwrap() error { return ErrDuplicate }

func (t *Table[T]) wrap(op string, err error) error {
	switch {
	case err == nil:
		return nil
	case !t.defined():
		return fmt.Errorf("table: %s a table: %w", op, err)
	}
	if d, ok := errors.AsType[*rowset.Duplicate](err); ok {
		err = &DuplicateError[T]{Index: d.Index, Ref: recman.Ref[T](d.Row), detail: err}
	}
	return fmt.Errorf("table: %s %.80q: %w", op, t.name, err)
}
