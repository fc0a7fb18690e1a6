// Package storetest is the store that the tests of maps and tables run on.
package storetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

// ErrUndo is for a test to roll back with.
var ErrUndo = errors.New("undo")

// A Store is a DB that is checked and closed when its test ends.
type Store struct {
	*recman.DB

	t      testing.TB
	path   string
	copies int
}

// InMemory returns an empty Store that cannot be reopened.
func InMemory(t testing.TB, opts *recman.Options) *Store {
	db, err := recman.OpenMemory(opts)
	require.NoError(t, err)
	s := &Store{DB: db, t: t}
	t.Cleanup(s.finish)
	return s
}

// InFile returns an empty Store that does not sync.
func InFile(t testing.TB) *Store {
	s := &Store{t: t, path: filepath.Join(t.TempDir(), "store")}
	s.open(s.path)
	t.Cleanup(s.finish)
	return s
}

func (s *Store) open(path string) {
	db, err := recman.Open(path, &recman.Options{NoSync: true})
	require.NoError(s.t, err)
	s.DB, s.path = db, path
}

func (s *Store) finish() {
	require.NoError(s.t, s.Check(context.Background()))
	require.NoError(s.t, s.Close())
}

// Change runs fn in a transaction that must commit.
func (s *Store) Change(fn func(tx *recman.Tx)) {
	s.t.Helper()
	require.NoError(s.t, s.Write(func(tx *recman.Tx) error { fn(tx); return nil }))
}

// Look runs fn in a snapshot.
func (s *Store) Look(fn func(tx *recman.Tx)) {
	s.t.Helper()
	require.NoError(s.t, s.View(func(tx *recman.Tx) error { fn(tx); return nil }))
}

// Upkeep does the nth, in a round, of the things that must change no content:
// reopening, compacting, and going on with a backup or with a salvaged copy.
func (s *Store) Upkeep(n int) {
	ctx := context.Background()
	require.NoError(s.t, s.Check(ctx))
	next := s.nextPath()
	switch n % 4 {
	case 0:
		require.NoError(s.t, s.Close())
		s.open(s.path)
	case 1:
		require.NoError(s.t, s.Compact(ctx))
	case 2:
		f, err := os.Create(next)
		require.NoError(s.t, err)
		require.NoError(s.t, errors.Join(s.Backup(ctx, f), f.Close(), s.Close()))
		s.open(next)
	case 3:
		require.Empty(s.t, s.Lose())
	}
}

func (s *Store) nextPath() string {
	s.copies++
	return filepath.Join(filepath.Dir(s.path), fmt.Sprint("copy", s.copies))
}

// Lose damages records in the file, goes on with a salvaged copy, and returns
// what the salvage reports. Each record must be unlike all else in the file.
func (s *Store) Lose(ids ...record.ID) []recman.Loss {
	var records [][]byte
	s.Look(func(tx *recman.Tx) {
		for _, id := range ids {
			data, _, err := raw.Of(tx).Read(id, nil)
			require.NoError(s.t, err)
			records = append(records, data)
		}
	})
	require.NoError(s.t, s.Close())
	file, err := os.ReadFile(s.path)
	require.NoError(s.t, err)
	for _, data := range records {
		file = bytes.ReplaceAll(file, data, make([]byte, len(data)))
	}
	require.NoError(s.t, os.WriteFile(s.path, file, 0o600))
	next := s.nextPath()
	report, err := recman.Salvage(context.Background(), s.path, next)
	require.NoError(s.t, err)
	s.open(next)
	return report.Lost
}

// Records returns the ids of all records of a kind.
func Records(t testing.TB, tx *recman.Tx, kind record.Kind) (ids []record.ID) {
	for _, e := range Collect(t, raw.Of(tx).Entries()) {
		if e.Kind == kind {
			ids = append(ids, e.ID)
		}
	}
	return ids
}

// Collect returns what seq yields, which must include no error.
func Collect[T any](t testing.TB, seq iter.Seq2[T, error]) (all []T) {
	t.Helper()
	for v, err := range seq {
		if err != nil {
			require.NoError(t, err)
		}
		all = append(all, v)
	}
	return all
}

// Drain returns the error that seq ends with, if any.
func Drain[T any](seq iter.Seq2[T, error]) (last error) {
	for _, err := range seq {
		last = err
	}
	return last
}
