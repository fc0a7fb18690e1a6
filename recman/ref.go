package recman

import "github.com/gojdbm/gojdbm/internal/structure/raw"

// Source is something to fetch from: a *DB or a *Tx.
type Source interface {
	Fetch(id ID, into any) error
}

// Fetch returns a record decoded as a T.
func Fetch[T any](from Source, id ID) (T, error) {
	var v T
	if from == nil {
		return v, failed("fetch", raw.ErrNoTx)
	}
	if err := from.Fetch(id, &v); err != nil {
		var zero T
		return zero, err
	}
	return v, nil
}

// Ref is the id of a record that holds a T: a link from one struct to another.
// It is stored as the plain id, and converts to and from ID. Its zero value
// links to nothing.
type Ref[T any] ID

// ID returns the id of the record.
func (r Ref[T]) ID() ID { return ID(r) }

// Fetch follows the link.
func (r Ref[T]) Fetch(from Source) (T, error) { return Fetch[T](from, ID(r)) }
