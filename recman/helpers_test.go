package recman_test

import (
	"context"
	"errors"

	"github.com/gojdbm/gojdbm/recman"
)

var (
	background = context.Background()
	errUndo    = errors.New("undo")
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func errOf[T any](_ T, err error) error { return err }

// scaled returns how much a test does.
func scaled(usually, inShortRun int) int {
	if recman.ShortRun() {
		return inShortRun
	}
	return usually
}
