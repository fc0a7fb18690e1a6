package tree

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/testkit/memtx"
)

// requireFrom requires the map to hold the sample's entries from first on,
// but for one.
func (s *sample) requireFrom(t *testing.T, first, except int) {
	s.Look(func(tx *memtx.Tx) {
		m, err := OpenMap(tx, s.head, "s")
		require.NoError(t, err)
		for i := range sampleEntries {
			value, found, err := m.Get(sampleKey(i), nil)
			require.NoError(t, err)
			if require.Equal(t, i >= first && i != except, found, i); found {
				require.Equal(t, sampleValue(i), value)
			}
		}
	})
}

func TestSalvageLosesNothingWithABranchOrTheHead(t *testing.T) {
	s := newSample(t)
	root, _, _ := s.firstNodes(t)
	require.ErrorContains(t, s.Lose(root.child(0)), "60 of 60 entries")
	s.requireFrom(t, 0, -1)
	require.Error(t, s.Lose(s.head))
	s.requireFrom(t, 0, -1)
}

func TestSalvageLosesOnlyTheEntriesOfALeafOrAValue(t *testing.T) {
	s := newSample(t)
	_, branch, leaf := s.firstNodes(t)
	var value record.ID
	s.Look(func(tx *memtx.Tx) {
		m, err := OpenMap(tx, s.head, "s")
		require.NoError(t, err)
		c, err := m.find(sampleKey(29), new(page))
		require.NoError(t, err)
		value, err = m.valueRecord(c)
		require.NoError(t, err)
	})
	require.Error(t, s.Lose(branch.child(0), value))
	s.requireFrom(t, leaf.count(), 29)
}

func TestRepairRebuildsAHeadOnlyFromLeaves(t *testing.T) {
	s := newSample(t)
	s.Change(func(tx *memtx.Tx) {
		inner := tx
		small, err := inner.Insert(record.Map, nil)
		require.NoError(t, err)
		require.NoError(t, inner.Put(s.head, record.Map, nil))
		for _, id := range []record.ID{small, s.head} {
			require.NoError(t, RepairMap(tx, id, func(err error) { require.ErrorIs(t, err, fault.ErrCorrupt) }))
		}
		require.Equal(t, []record.ID{s.head}, tx.IDs(record.Map))
		for _, id := range s.records[:len(s.records)-1] {
			_ = inner.Delete(id) // the old branches, which a salvage clears away
		}
	})
	s.requireFrom(t, 0, -1)
}
