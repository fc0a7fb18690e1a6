package tree

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/testkit/memtx"
)

// A testStore has its maps checked when its test ends.
type testStore struct {
	memtx.Store
	t testing.TB
}

func newTestStore(t testing.TB) *testStore {
	s := &testStore{t: t}
	t.Cleanup(func() {
		tx := s.View()
		for _, id := range tx.IDs(record.Map) {
			CheckMap(background, tx, id, func(record.ID) {}, func(err error) { t.Error(err) })
		}
	})
	return s
}

var background = context.Background()

func (s *testStore) Change(fn func(tx *memtx.Tx)) {
	tx := s.Begin()
	fn(tx)
	require.NoError(s.t, tx.Commit())
}

func (s *testStore) Look(fn func(tx *memtx.Tx)) { fn(s.View()) }
