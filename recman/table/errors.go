package table

import (
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
)

// Errors for [errors.Is]. Calls also give those of recman and serializer.
var (
	// ErrDuplicate means that two rows would share a key of a unique index.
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

func (t *Table[T]) wrap(op string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("table: %s %.80q: %w", op, t.name, err)
}
