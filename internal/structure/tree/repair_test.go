package tree

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/testkit/memtx"
)

// Lose loses records as a salvage does, rebuilds the map, and says what it kept.
func (s *sample) Lose(ids ...record.ID) (kept string) {
	s.Change(func(tx *memtx.Tx) {
		for _, id := range ids {
			require.NoError(s.t, tx.Put(id, record.Reserved, nil))
		}
		census, err := TakeCensus(tx, tx.IDs(record.Node))
		require.NoError(s.t, err)
		remains, err := census.Claim(s.head, record.Map)
		require.NoError(s.t, err)
		var head record.ID
		head, kept, err = remains.RebuildMap()
		require.NoError(s.t, err)
		require.Equal(s.t, s.head, head)
	})
	return kept
}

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
	require.Equal(t, "60 of 60 entries", s.Lose(root.child(0)))
	s.requireFrom(t, 0, -1)
	require.Equal(t, "60 of an unknown number of entries", s.Lose(s.head))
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
	s.Lose(branch.child(0), value)
	s.requireFrom(t, leaf.count(), 29)
}
