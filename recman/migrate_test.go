package recman_test

import (
	"errors"
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/serializer"
)

func TestMigrationsRunOnceAndTogether(t *testing.T) {
	db := storetest.InFile(t)
	var all []recman.Migration
	for i := range 4 {
		all = append(all, recman.Migration{Version: i + 1, Run: func(tx *recman.Tx) error {
			_, err := tx.Insert(i)
			return err
		}})
	}
	migrate := func(list ...recman.Migration) func(*recman.Tx) error {
		return func(tx *recman.Tx) error { return tx.Migrate(list...) }
	}
	requireAt := func(want int) {
		t.Helper()
		db.Look(func(tx *recman.Tx) {
			version, err := tx.SchemaVersion()
			require.NoError(t, err)
			records, err := tx.Count()
			require.NoError(t, err)
			require.Equal(t, []int{want, want}, []int{version, int(records)})
		})
	}
	require.NoError(t, db.Write(migrate()))
	requireAt(0)
	for i := range 4 {
		require.NoError(t, db.Write(migrate(all[:2]...)))
		db.Upkeep(i)
		requireAt(2)
	}

	db.Change(func(tx *recman.Tx) { // it commits, though the migrations fail
		err := tx.Migrate(all[0], all[1], all[2], recman.Migration{Version: 4, Run: func(*recman.Tx) error { return storetest.ErrUndo }})
		require.ErrorIs(t, err, storetest.ErrUndo)
		require.ErrorContains(t, err, "version 4")
	})
	require.NoError(t, db.View(migrate(all[:2]...)))
	require.ErrorIs(t, db.View(migrate(all...)), recman.ErrReadOnly)
	for _, bad := range [][]recman.Migration{all[1:], {all[0], all[0]}, {all[0], all[1], all[3]}, {{Version: 1}}, {{}}} {
		require.ErrorIs(t, db.Write(migrate(bad...)), recman.ErrInvalid)
	}
	err := db.Write(migrate(all[0]))
	require.ErrorIs(t, err, recman.ErrStoreAhead)
	require.ErrorContains(t, err, "at version 2, and the program knows versions up to 1")
	requireAt(2)

	var starts sync.WaitGroup
	for range 4 {
		starts.Go(func() { assert.NoError(t, db.WriteConcurrent(t.Context(), migrate(all...))) })
	}
	starts.Wait()
	requireAt(4)
}

func TestSequences(t *testing.T) {
	for _, s := range []serializer.Serializer{serializer.Msgpack(), serializer.JSON(), serializer.Gob()} {
		db := storetest.InMemory(t, &recman.Options{Serializer: s})
		next := func(tx *recman.Tx) error {
			_, err := tx.NextSequence("orders")
			return err
		}
		var writers sync.WaitGroup
		for range 20 {
			writers.Go(func() { assert.NoError(t, db.WriteConcurrent(t.Context(), next)) })
		}
		writers.Wait()
		require.ErrorIs(t, db.Write(func(tx *recman.Tx) error { return errors.Join(next(tx), storetest.ErrUndo) }), storetest.ErrUndo)
		require.ErrorIs(t, db.View(next), recman.ErrReadOnly)
		db.Change(func(tx *recman.Tx) {
			for name, want := range map[string]uint64{"orders": 21, "": 1, "other": 1} {
				n, err := tx.NextSequence(name)
				require.NoError(t, err)
				require.Equal(t, want, n)
			}
			require.NoError(t, tx.SetSequence("orders", math.MaxUint64-1))
			require.NoError(t, next(tx))
			require.ErrorIs(t, next(tx), recman.ErrTooLarge)
			last, err := tx.Sequence("orders")
			require.NoError(t, err)
			require.EqualValues(t, uint64(math.MaxUint64), last)
			require.ErrorIs(t, tx.SetSequence(strings.Repeat("x", 9000), 1), recman.ErrTooLarge)
		})
	}
}

func TestSequencesAndMigrationsRefuseBadTransactions(t *testing.T) {
	refused := func(tx *recman.Tx) {
		_, next := tx.NextSequence("a")
		_, last := tx.Sequence("a")
		_, version := tx.SchemaVersion()
		for _, err := range []error{next, last, version, tx.SetSequence("a", 1), tx.Migrate()} {
			require.ErrorIs(t, err, recman.ErrInvalid)
		}
	}
	refused(nil)
	refused(new(recman.Tx))
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		id, err := tx.Insert("not a map")
		require.NoError(t, errors.Join(err, tx.SetNamed("recman:sequences", id), tx.SetNamed("recman:schema", id+1)))
		refused(tx)
	})
}
