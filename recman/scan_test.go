package recman

import (
	"bytes"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRecordsGivesWhatFetchDoes(t *testing.T) {
	path, m := tempPath(t), newModel()
	db := openFile(t, path, &Options{NoSync: true})
	for i, id := range load(t, db, 3000) {
		m.records[id] = loaded(i)
	}
	for seed := range uint64(4) {
		require.NoError(t, db.Write(func(tx *Tx) error { return m.mutate(tx, seededRand(seed), 100) }))
		require.NoError(t, db.View(m.matches))
		db = reopen(t, db, path, &Options{NoSync: true, NoMmap: seed == 2})
	}
	var kept []Record
	require.NoError(t, db.View(func(tx *Tx) error {
		for r, err := range tx.Records() {
			kept = append(kept, must(r, err))
		}
		return nil
	}))
	for _, r := range kept {
		require.True(t, bytes.Equal(m.records[r.ID], r.Bytes), "the bytes are the caller's own")
	}
}

func TestRecordsEndsAtDamageAndWithItsTransaction(t *testing.T) {
	r := newRotting(t, 600, nil, nil)
	drain := func(each func(*Tx)) (n int, last error) {
		tx := must(r.BeginView())
		defer func() { _ = tx.Rollback() }()
		for _, last = range tx.BorrowRecords() {
			each(tx)
			n++
		}
		return n, last
	}
	n, err := drain(func(tx *Tx) { _ = tx.Rollback() })
	require.ErrorIs(t, err, ErrTxDone)
	require.Equal(t, 2, n)

	r.flip(int64(bytes.LastIndex(must(os.ReadFile(r.path)), noise(400, 100))), 1)
	n, err = drain(func(*Tx) {})
	requireCorrupt(t, err, "a value")
	require.Equal(t, 400, n)

	r.flip(r.wordAt(t, denseEntries, 2*301+1), valueKind)
	n, err = drain(func(*Tx) {})
	requireCorrupt(t, err, "an entry that has come to look vacant")
	require.Equal(t, 256, n)
}
