package trials

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/serializer"
)

type record[T any] struct{ Field T }

func open(t *testing.T, o recman.Options) *recman.DB {
	db, err := recman.OpenMemory(&o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

// readings stores v in a strict store. It returns what a fetch gives, and what
// a cache gives on a miss and on a hit.
func readings[T any](t *testing.T, v T) []T {
	t.Helper()
	db := open(t, recman.Options{Strict: true})
	id, err := db.Insert(record[T]{v})
	require.NoError(t, err)
	objects, err := cache.NewObjects[record[T]](db, cache.Options{})
	require.NoError(t, err)
	var all []T
	for _, fetch := range []func(recman.ID) (record[T], error){
		func(id recman.ID) (record[T], error) { return recman.Fetch[record[T]](db, id) }, objects.Fetch, objects.Fetch,
	} {
		back, err := fetch(id)
		require.NoError(t, err)
		all = append(all, back.Field)
	}
	return all
}

func kept[T any](t *testing.T, v T) {
	t.Helper()
	for _, back := range readings(t, v) {
		require.Equal(t, v, back)
	}
}

// told checks that v is stored with a warning, and refused by a strict store.
func told(t *testing.T, v any, phrase string) {
	t.Helper()
	var log strings.Builder
	_, err := open(t, recman.Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}).Insert(v)
	require.NoError(t, err)
	require.Contains(t, log.String(), phrase)
	_, err = open(t, recman.Options{Strict: true}).Insert(v)
	require.ErrorIs(t, err, serializer.ErrUnsupported)
}
