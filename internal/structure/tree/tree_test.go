package tree

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/testkit/memtx"
)

func keyOf(key any) []byte {
	b, err := keys.Append(nil, key)
	if err != nil {
		panic(err)
	}
	return b
}

func mustPut(t testing.TB, tree *Tree, key, value []byte) {
	if _, err := tree.Put(key, value); err != nil {
		require.NoError(t, err)
	}
}

func TestStoredBytes(t *testing.T) {
	db := newTestStore(t)
	var id record.ID
	db.Change(func(tx *memtx.Tx) {
		m, err := CreateMap(tx, "s")
		require.NoError(t, err)
		mustPut(t, &m, keyOf("b"), []byte{2})
		mustPut(t, &m, keyOf("a"), []byte{1})
		id = m.ID()
	})
	db.Look(func(tx *memtx.Tx) {
		data, _, err := tx.Read(id, nil)
		require.NoError(t, err)
		require.Equal(t, "00017302"+"00"+"07000c001100"+"0650610001"+"0650620002", hex.EncodeToString(data))
	})
	branch := page{owner: 258, node: build(nil, 1, []cell{appendLink(nil, nil, 5), appendLink(nil, []byte{0x50}, 300)})}
	require.Equal(t, "01"+"070009000d00"+"0105"+"0350ac02"+"0201000000000000", hex.EncodeToString(branch.appendRecord(nil)))
}

func TestImportUnderAReservedID(t *testing.T) {
	newTestStore(t).Change(func(tx *memtx.Tx) {
		reserved, err := tx.Insert(record.Reserved, nil)
		require.NoError(t, err)
		inner, id := tx, reserved
		m, err := CreateMapAt(inner, id, keys.Any)
		require.NoError(t, err)
		_, err = CreateMapAt(inner, id, keys.Any)
		require.ErrorIs(t, err, fault.ErrExists)

		require.NoError(t, m.Append(keyOf("b"), nil))
		require.ErrorIs(t, m.Append(keyOf("b"), nil), ErrUnsorted)
		require.ErrorIs(t, m.Append(keyOf("a"), nil), ErrUnsorted)
		for _, want := range []bool{false, true} {
			replaced, err := m.Put(keyOf("a"), nil)
			require.NoError(t, err)
			require.Equal(t, want, replaced)
		}
		_, err = m.Put([]byte{0xEE}, nil)
		require.ErrorIs(t, err, fault.ErrCorrupt)
		_, err = OpenMap(inner, id, "s")
		require.NoError(t, err)
	})
}

// A transaction that changes more than the workspace holds must stay within
// it, and take the same ids as one that is flushed at other moments.
func TestWorkspaceIsBoundedAndDoesNotSteerIDs(t *testing.T) {
	const entries = 3 * workspaceBytes / maxInline / 2
	value := make([]byte, maxInline)
	run := func(flushEvery int) (ids []record.ID) {
		newTestStore(t).Change(func(tx *memtx.Tx) {
			tree, err := Create(tx)
			require.NoError(t, err)
			spills := 0
			for n, i := range rand.New(rand.NewPCG(1, 1)).Perm(entries) {
				before := tree.work.bytes
				mustPut(t, &tree, binary.BigEndian.AppendUint32(nil, uint32(i)), value)
				if tree.work.bytes > workspaceBytes+maxNode {
					t.Fatalf("the workspace holds %d bytes", tree.work.bytes)
				} else if tree.work.bytes < before {
					spills++
				}
				if n%3 == 0 {
					_, err = tree.Delete(binary.BigEndian.AppendUint32(nil, uint32(n)))
				}
				if n%flushEvery == 0 && err == nil {
					err = tree.work.Flush()
				}
				if err != nil {
					t.Fatal(err)
				}
			}
			require.Equal(t, flushEvery == entries, spills > 0)
			ids = tx.IDs(record.Node)
			require.NoError(t, tree.Drop(nil))
		})
		return ids
	}
	require.Equal(t, run(entries), run(1000))
}

func TestLongestKeys(t *testing.T) {
	db := newTestStore(t)
	db.Change(func(tx *memtx.Tx) {
		m, err := CreateMap(tx, "b")
		require.NoError(t, err)
		key := func(i int) []byte {
			return keyOf(append(bytes.Repeat([]byte{1}, (keys.MaxLen-3)>>(i%5/4*6)), byte(i+1)))
		}
		r := rand.New(rand.NewPCG(2, 2))
		for _, i := range r.Perm(200) {
			mustPut(t, &m, key(i), make([]byte, maxInline))
		}
		require.Greater(t, m.head.node.level(), 3)
		for _, i := range r.Perm(200) {
			found, err := m.Delete(key(i))
			require.NoError(t, err)
			require.True(t, found)
			if i%20 == 0 {
				require.True(t, m.Check(t.Context(), func(record.ID) {}, func(err error) { t.Error(err) }))
			}
		}
		require.Empty(t, tx.IDs(record.Node))
	})
}

func TestGuideRoutesAsTheKeysDo(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 5))
	word := func(prefix string) string {
		for range r.IntN(8) {
			prefix += string([]byte{0, 1, 0xFF}[r.IntN(3):][:1])
		}
		return prefix
	}
	for size := range 60 {
		var separators []string
		for range size {
			separators = append(separators, word("\x01\x01"))
		}
		separators = slices.Compact(slices.Sorted(slices.Values(append(separators, ""))))
		var cells []cell
		for _, s := range separators {
			cells = append(cells, appendLink(nil, []byte(s), 1))
		}
		branch := page{node: build(nil, 1, cells)}
		branch.guide = guideTo(branch.node)
		for i := range 100 {
			key := word("\x01\x01"[:i%3])
			want, found := slices.BinarySearch(separators, key)
			if !found {
				want--
			}
			require.Equal(t, want, branch.route([]byte(key)), "%q in %q", key, separators)
		}
	}
}
