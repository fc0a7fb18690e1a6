package cache

import (
	"fmt"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/recman"
)

// ErrKeyType means that a [Cache] was made for keys of another type, or that K
// cannot be a key. Calls also give the errors of recman and serializer.
var ErrKeyType = keys.ErrType

var (
	errMiss    = fmt.Errorf("key: %w", recman.ErrNotFound)
	errOtherDB = fmt.Errorf("%w: the transaction belongs to another DB", recman.ErrInvalid)
)

func errKeys(stored, given keys.Shape) error {
	return fmt.Errorf("%w: the cache's keys are %s, not %s", ErrKeyType, stored, given)
}

func (st *state) failed(op string, err error) error {
	if err == nil {
		return nil
	}
	return &cacheError{op, st.name, err}
}

// A cacheError names the call and the cache. Its text is made only on demand,
// since a miss is an everyday result.
type cacheError struct {
	op, name string
	cause    error
}

func (e *cacheError) Error() string { return fmt.Sprintf("cache: %s %.80q: %v", e.op, e.name, e.cause) }

func (e *cacheError) Unwrap() error { return e.cause }
