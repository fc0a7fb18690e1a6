package tree

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/testkit/memtx"
)

// evenKeys makes a tree of the even numbers below n, each with a byte after it.
func evenKeys(t *testing.T, db *testStore, n int) (id record.ID) {
	db.Change(func(tx *memtx.Tx) {
		tree, err := Create(tx)
		require.NoError(t, err)
		for i := 0; i < n; i += 2 {
			mustPut(t, &tree, append(keyOf(i), 1), nil)
		}
		id = tree.ID()
	})
	return id
}

func TestVacant(t *testing.T) {
	const n = 2000
	db := newTestStore(t)
	id := evenKeys(t, db, n)
	db.Change(func(tx *memtx.Tx) {
		tree, err := Open(tx, id)
		require.NoError(t, err)
		// These splits leave separators within the span of n, whose first leaves lose their keys.
		mustPut(t, &tree, append(keyOf(n), 0), make([]byte, maxInline))
		for i := range 8 {
			mustPut(t, &tree, append(keyOf(n), byte(1+i)), make([]byte, maxInline))
		}
		for i := range 8 {
			_, err := tree.Delete(append(keyOf(n), byte(i)))
			require.NoError(t, err)
		}
		for i := range n + 2 {
			vacant, err := tree.Vacant(keys.Only(keyOf(i)))
			require.NoError(t, err)
			require.Equal(t, i%2 == 1, vacant, i)
		}
	})
}

func TestAHeadIsWrittenOnlyIfItDiffers(t *testing.T) {
	db := newTestStore(t)
	id := evenKeys(t, db, 2000)
	stampAfter := func(deleted, put int) record.Stamp {
		db.Change(func(tx *memtx.Tx) {
			tree, err := Open(tx, id)
			require.NoError(t, err)
			_, err = tree.Delete(append(keyOf(deleted), 1))
			require.NoError(t, err)
			mustPut(t, &tree, append(keyOf(put), 1), nil)
		})
		entry, err := db.View().Lookup(id)
		require.NoError(t, err)
		return entry.Stamp
	}
	first := stampAfter(0, 0)
	require.Equal(t, first, stampAfter(2, 3))
	require.NotEqual(t, first, stampAfter(5, 1999))
}
