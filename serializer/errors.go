package serializer

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Every error of this package's serializers matches one of these with
// [errors.Is]. Its text names the field at fault.
var (
	// ErrUnsupported means that Append refused a value, because it would not
	// come back or is past a limit.
	ErrUnsupported = errors.New("value cannot be stored")

	// ErrMalformed means that the bytes given to Decode are not exactly one
	// well-formed value within the limits.
	ErrMalformed = errors.New("malformed data")

	// ErrMismatch means that the stored value does not fit the destination.
	ErrMismatch = errors.New("type mismatch")
)

var (
	errCutShort = fmt.Errorf("%w: %w", ErrMalformed, io.ErrUnexpectedEOF)
	errDeepData = fmt.Errorf("%w: nested more than %d deep", ErrMalformed, MaxDepth)

	errDeepValue = fmt.Errorf("it is nested more than %d deep", MaxDepth)
	errCycle     = errors.New("it contains itself; link records by id instead")
	errTooBig    = errors.New("its encoding is over 1 GiB")
	errNilTarget = errors.New("a pointer to nil would come back as a nil pointer")
)

func errTrailing(n int) error {
	return fmt.Errorf("%w: %d bytes follow the value", ErrMalformed, n)
}

func errOpaque(t reflect.Type) error {
	return fmt.Errorf("%s has no exported fields and no marshaler", t)
}

// appendError and decodeError give an error its final form.
func appendError(s Serializer, v any, err error) error {
	path, cause := splitPath(err)
	return fmt.Errorf("%s: encode %T%s: %w: %w", s.Name(), v, path, ErrUnsupported, cause)
}

func decodeError(s Serializer, into any, err error) error {
	path, cause := splitPath(err)
	if !errors.Is(cause, ErrMalformed) && !errors.Is(cause, ErrMismatch) {
		cause = fmt.Errorf("%w: %w", ErrMismatch, cause)
	}
	return fmt.Errorf("%s: decode into %T%s: %w", s.Name(), into, path, cause)
}

// A pathError gathers the way to a fault while the stack unwinds, so that
// success pays nothing for it.
type pathError struct {
	steps []string // innermost first
	cause error
}

func (e *pathError) Error() string { return e.cause.Error() }

func (e *pathError) Unwrap() error { return e.cause }

func at(step string, err error) error {
	e, ok := err.(*pathError) //nolint:errorlint // a pathError is never wrapped
	if !ok {
		e = &pathError{cause: err}
	}
	e.steps = append(e.steps, step)
	return e
}

func atField(name string, err error) error { return at("."+name, err) }

func atIndex(i int, err error) error { return at("["+strconv.Itoa(i)+"]", err) }

func atKey(key reflect.Value, err error) error {
	if key.Kind() == reflect.Interface {
		key = key.Elem()
	}
	switch {
	case key.Kind() == reflect.String:
		return at(fmt.Sprintf("[%.40q]", key.String()), err)
	case key.CanInt():
		return at(fmt.Sprintf("[%d]", key.Int()), err)
	case key.CanUint():
		return at(fmt.Sprintf("[%d]", key.Uint()), err)
	}
	return at("[key]", err)
}

// splitPath separates err into a phrase such as " at Items[2].Price", which
// may be empty, and the cause.
func splitPath(err error) (path string, cause error) {
	e, ok := err.(*pathError) //nolint:errorlint // a pathError is never wrapped
	if !ok {
		return "", err
	}
	const ends = 8 // steps shown at each end of a long path
	steps := e.steps
	if len(steps) > 2*ends {
		steps = slices.Concat(steps[:ends], []string{".."}, steps[len(steps)-ends:])
	}
	slices.Reverse(steps)
	return " at " + strings.TrimPrefix(strings.Join(steps, ""), "."), e.cause
}

// guarded calls fn and turns a panic into an error.
func guarded(fn func() error) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case error:
			err = fmt.Errorf("panic: %w", r)
		default:
			err = fmt.Errorf("panic: %v", r)
		}
	}()
	return fn()
}
