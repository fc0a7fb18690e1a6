package rowset

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/testkit/memtx"
	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
)

func TestSorterSortsAndLeavesNoRecord(t *testing.T) {
	seeded.Check(t, 200, func(t *rapid.T) {
		tx := new(memtx.Store).Begin()
		s := sorter{tx: tx, limits: limits{
			runBytes: rapid.IntRange(1, 400).Draw(t, "run"), chunkBytes: rapid.IntRange(1, 30).Draw(t, "chunk"), fanIn: rapid.IntRange(2, 5).Draw(t, "fan-in"),
		}}
		want := rapid.SliceOfN(rapid.SliceOfN(rapid.ByteMax(3), 1, 9), 1, 200).Draw(t, "entries")
		for _, entry := range want {
			require.NoError(t, s.add(entry))
			require.Less(t, s.held, s.runBytes)
		}
		var got [][]byte
		require.NoError(t, s.drain(func(entry []byte) error {
			got = append(got, bytes.Clone(entry))
			return nil
		}))
		slices.SortFunc(want, bytes.Compare)
		require.Equal(t, want, got)
		require.LessOrEqual(t, len(s.runs), s.fanIn)
		require.Empty(t, tx.IDs(record.Node))
	})
}

// meteredTx counts the bytes that are written.
type meteredTx struct {
	raw.Tx
	written int
}

func (m *meteredTx) Insert(kind record.Kind, data []byte) (record.ID, error) {
	m.written += len(data)
	return m.Tx.Insert(kind, data)
}

func (m *meteredTx) Put(id record.ID, kind record.Kind, data []byte) error {
	m.written += len(data)
	return m.Tx.Put(id, kind, data)
}

// The keys are long, so that few rows outgrow both the sorter and the workspace.
func TestIndexBuildWritesEachKeyAFewTimes(t *testing.T) {
	const rows, keysPerRow, keyLen = 800, 100, 400
	inner := new(memtx.Store).Begin()
	tx := &meteredTx{Tx: inner}
	set, err := Create(tx)
	require.NoError(t, err)
	for range rows {
		_, err := set.Insert(nil, nil)
		require.NoError(t, err)
	}
	var n uint32
	require.NoError(t, set.AddIndex(Index{Name: "x", Unique: true, Shape: keys.String}, func(_, index record.ID) (list []Key, err error) {
		for range keysPerRow {
			n += 0x9E3779B1
			key, _ := keys.Append(nil, fmt.Sprintf("%08x%s", n, strings.Repeat("-", keyLen-8)))
			list = append(list, Key{index, key})
		}
		return list, nil
	}))
	Check(t.Context(), tx, set.ID(), func(record.ID) {}, func(err error) { t.Error(err) })
	require.NoError(t, inner.Commit())
	// Once each: in the rows tree, in a run and in the index.
	require.InDelta(t, 3, float64(tx.written)/(rows*keysPerRow*keyLen), 0.3)
}
