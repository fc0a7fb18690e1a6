package table_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
)

func TestChangesToDifferentKeysRunOnce(t *testing.T) {
	db, s, m := storetest.InFile(t), newSchema(), btree.New[string, int]("m")
	db.Change(func(tx *recman.Tx) { require.NoError(t, errors.Join(s.users.Build(tx), m.Put(tx, "", 0))) })
	const writers, each = 16, 40
	var runs atomic.Int64
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := range each {
				key := fmt.Sprint(i, "@", w)
				assert.NoError(t, db.WriteConcurrent(t.Context(), func(tx *recman.Tx) error {
					runs.Add(1)
					if i%4 == 3 {
						key := fmt.Sprint(i-1, "@", w)
						return errors.Join(errOf(s.byEmail.Delete(tx, key)), m.Delete(tx, key))
					}
					return errors.Join(errOf(s.byEmail.Upsert(tx, user{Email: key, Tags: []string{"same"}})), m.Put(tx, key, i))
				}))
			}
		})
	}
	group.Wait()
	require.EqualValues(t, writers*each, runs.Load())
	db.Look(func(tx *recman.Tx) {
		require.Len(t, storetest.Collect(t, s.byTag.Find(tx, "same")), writers*each/2)
		require.Len(t, storetest.Collect(t, m.All(tx)), 1+writers*each/2)
	})
}

// overtake runs fn under WriteConcurrent, and commits other before its first run ends.
func overtake(db *storetest.Store, fn func(*recman.Tx) error, other func(*recman.Tx) error) (runs int, err error) {
	err = writers["WriteConcurrent"](db, func(tx *recman.Tx) error {
		err := fn(tx)
		if runs++; runs == 1 && err == nil {
			err = db.Write(other)
		}
		return err
	})
	return runs, err
}

func TestWhatConflictsInAMap(t *testing.T) {
	m := btree.New[int, string]("m")
	long := strings.Repeat("x", 1000)
	put := func(key int, value string) func(*recman.Tx) error {
		return func(tx *recman.Tx) error { return m.Put(tx, key, value) }
	}
	first := func(r btree.Range[int, string]) func(*recman.Tx) error {
		return func(tx *recman.Tx) error { return errOf(r.First(tx)) }
	}
	count := func(tx *recman.Tx) error { return errOf(m.Len(tx)) }
	undone := func(fn func(*recman.Tx) error) func(*recman.Tx) error {
		return func(tx *recman.Tx) error {
			_ = tx.Savepoint(func() error { return errors.Join(fn(tx), storetest.ErrUndo) })
			return nil
		}
	}
	for name, c := range map[string]struct {
		ours, theirs func(*recman.Tx) error
		runs         int
	}{
		"neighbouring keys":       {put(11, ""), put(12, ""), 1},
		"the same key":            {put(11, ""), put(11, ""), 2},
		"past what a scan saw":    {first(m.Range().From(5)), put(11, ""), 1},
		"within what it saw":      {first(m.Range().From(5)), put(7, ""), 2},
		"past a backward scan":    {first(m.Range().Before(15).Backward()), put(9, ""), 1},
		"within a backward scan":  {first(m.Range().Before(15).Backward()), put(11, ""), 2},
		"a long value":            {first(m.Range().From(10)), put(10, long+"y"), 2},
		"a count and an update":   {count, put(10, ""), 1},
		"a count and a new key":   {count, put(11, ""), 2},
		"a read that was undone":  {undone(count), put(11, ""), 2},
		"their drop":              {put(11, ""), m.Drop, 2},
		"our drop":                {m.Drop, put(11, ""), 2},
		"values past the journal": {put(11, strings.Repeat(long, 5000)), put(12, ""), 2},
		"values in the file":      {put(11, strings.Repeat(long, 2000)), put(12, ""), 1},
	} {
		db := storetest.InMemory(t, nil)
		require.NoError(t, errors.Join(db.Write(put(10, long)), db.Write(put(20, ""))))
		runs, err := overtake(db, func(tx *recman.Tx) error { return errors.Join(c.ours(tx), errOf(tx.Insert(0))) }, c.theirs)
		require.NoError(t, err, name)
		require.Equal(t, c.runs, runs, name)
	}
}

func TestMapThatChangesItsKeyTypeWhileAnotherAddsAKey(t *testing.T) {
	db, m := storetest.InMemory(t, nil), btree.New[any, int]("m")
	db.Change(func(tx *recman.Tx) { require.NoError(t, m.Put(tx, 1, 0)) })
	_, err := overtake(db, func(tx *recman.Tx) error {
		return errors.Join(m.Delete(tx, 1), m.Put(tx, "a", 0), btree.New[string, int]("m").Put(tx, "b", 0))
	}, func(tx *recman.Tx) error { return m.Put(tx, 2, 0) })
	require.ErrorIs(t, err, btree.ErrKeyType)
}

// The map's delete frees a slot, which the transaction then chooses for a record.
func TestChosenIDInTheSlotOfAFreedNode(t *testing.T) {
	db, m := storetest.InMemory(t, nil), btree.New[int, []byte]("m")
	var value record.ID
	db.Change(func(tx *recman.Tx) {
		require.NoError(t, m.Put(tx, 1, make([]byte, 1000)))
		value = storetest.Records(t, tx, record.Node)[0]
	})
	chosen := recman.ID(value + 1<<40)
	runs, err := overtake(db, func(tx *recman.Tx) error { return errors.Join(m.Delete(tx, 1), tx.InsertAt(chosen, "kept")) },
		func(tx *recman.Tx) error { return m.Put(tx, 2, nil) })
	require.NoError(t, err)
	require.Equal(t, 2, runs)
	got, err := recman.Fetch[string](db, chosen)
	require.NoError(t, err)
	require.Equal(t, "kept", got)
}

func TestOvertakenChangesThatNoLongerFit(t *testing.T) {
	db, m := storetest.InMemory(t, &recman.Options{MaxBytes: 4 << 20}), btree.New[int, []byte]("m")
	require.NoError(t, db.Write(func(tx *recman.Tx) error { return m.Put(tx, -1, nil) }))
	var err error
	stored := 0
	for ; err == nil; stored++ {
		_, err = overtake(db, func(tx *recman.Tx) error { return m.Put(tx, stored, bytes.Repeat([]byte{1}, 300<<10)) },
			func(tx *recman.Tx) error { return m.Put(tx, -1, []byte{byte(stored)}) })
	}
	require.ErrorIs(t, err, recman.ErrNoSpace)
	db.Look(func(tx *recman.Tx) { require.Len(t, storetest.Collect(t, m.Range().From(0).All(tx)), stored-1) })
}
