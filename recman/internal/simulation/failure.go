package simulation

import (
	"errors"
	"fmt"
	"iter"
	"runtime/debug"
)

// The simulation's steps would be mostly error handling, so they unwind instead:
// a call's error as a refusal, which try catches and a session may excuse, and a
// broken promise as a violation, which ends the life.
type (
	refusal   struct{ err error }
	violation struct{ err error }
)

func ok(err error) {
	if err != nil {
		panic(refusal{err})
	}
}

func must[T any](v T, err error) T {
	ok(err)
	return v
}

// try returns the refusal that fn meets, if any.
func try(fn func()) (err error) {
	defer func() {
		if p := recover(); p != nil {
			r, refused := p.(refusal)
			if !refused {
				panic(p)
			}
			err = r.err
		}
	}()
	fn()
	return nil
}

// attempt returns whatever stops fn, a panic of the store's included.
func attempt(fn func()) (err error) {
	defer func() {
		switch p := recover().(type) {
		case nil:
		case violation:
			err = p.err
		default:
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	return try(fn)
}

func demand(holds bool, format string, args ...any) {
	if !holds {
		panic(violation{fmt.Errorf(format, args...)})
	}
}

// expect demands that a call is refused with want.
func expect(err, want error) {
	if demand(err != nil, "a call succeeded that should give %q", want); !errors.Is(err, want) {
		ok(err)
	}
}

// found reports whether a call found what it looked for.
func found(err, absent error) bool {
	if !errors.Is(err, absent) {
		ok(err)
	}
	return err == nil
}

func errOf[T any](_ T, err error) error { return err }

func collect[T any](seq iter.Seq2[T, error]) (all []T) {
	for v, err := range seq {
		all = append(all, must(v, err))
	}
	return all
}
