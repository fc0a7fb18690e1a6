package recman

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// at sets a store's clock to some minutes past the epoch.
func at(db *DB, minutes int) *DB {
	db.now = func() time.Time { return epoch.Add(time.Duration(minutes) * time.Minute) }
	return db
}

func valueAt(db *DB, commit uint64) (v string, err error) {
	return v, db.ViewAt(commit, func(tx *Tx) error { return tx.Fetch(1, &v) })
}

func retained(db *DB) (numbers []uint64) {
	for _, c := range must(db.History()) {
		numbers = append(numbers, c.Number)
	}
	return numbers
}

func TestHistory(t *testing.T) {
	path, opts := tempPath(t), &Options{MinReleaseAge: time.Hour}
	db := openFile(t, path, opts)
	must(at(db, 0).Insert("one"))
	require.NoError(t, at(db, 10).Update(1, "two"))
	require.NoError(t, at(db, 20).Delete(1))

	db = reopen(t, db, path, &Options{ReadOnly: true})
	require.Equal(t, []Commit{{}, {1, epoch, 1}, {2, epoch.Add(10 * time.Minute), 1}, {3, epoch.Add(20 * time.Minute), 0}}, must(db.History()))
	require.Equal(t, "one", must(valueAt(db, 1)))
	require.NoError(t, db.ViewAtTime(epoch.Add(15*time.Minute), func(tx *Tx) error {
		require.Equal(t, []any{uint64(2), "two"}, []any{tx.CommitNumber(), must(Fetch[string](tx, 1))})
		return nil
	}))
	_, err := valueAt(db, 4)
	require.ErrorIs(t, err, ErrNotFound)

	db = reopen(t, db, path, opts)
	require.Positive(t, must(db.Stats()).HistoryBytes)
	must(at(db, 75).Insert("later"))
	require.Equal(t, []uint64{2, 3, 4}, retained(db), "commit 2 was replaced under an hour ago")
	_, err = valueAt(db, 1)
	require.ErrorIs(t, err, ErrReleased)
	require.ErrorIs(t, db.ViewAtTime(epoch.Add(5*time.Minute), nil), ErrReleased)

	must(at(db, -1_000_000).Insert("the clock has stepped back"))
	require.Equal(t, epoch.Add(-1_000_000*time.Minute), must(db.History())[3].Time)
	require.NoError(t, at(db, 76).Compact(background)) // and has been put right
	require.Equal(t, "two", must(valueAt(db, 2)))

	db = reopen(t, db, path, nil)
	must(db.Insert("no history now"))
	require.Equal(t, []uint64{6}, retained(db))
	require.NoError(t, db.Compact(background))
	require.Zero(t, must(db.Stats()).HistoryBytes)
}

func TestAViewOutlivesTheReleaseOfItsCommit(t *testing.T) {
	db := newMemoryDB(t, &Options{MinReleaseAge: time.Minute})
	must(at(db, 0).Insert("old"))
	require.NoError(t, db.Update(1, "new"))
	require.NoError(t, db.ViewAt(1, func(tx *Tx) error {
		for minute := range 20 {
			require.NoError(t, at(db, minute).Update(1, "odd"))
		}
		require.NotContains(t, retained(db), uint64(1))
		require.Equal(t, "old", must(Fetch[string](tx, 1)))
		return nil
	}))
}

func TestTheFileSettlesUnderOverlappingReaders(t *testing.T) {
	for _, age := range []time.Duration{0, 5 * time.Minute} {
		db, rng := newSimDB(t, new(simdisk.Disk), &Options{MinReleaseAge: age}), seededRand(1)
		ids := load(t, at(db, 0), 1000)
		var readers []*Tx
		var halfway int64
		for round := range 600 {
			if readers = append(readers, must(db.BeginView())); len(readers) > 3 {
				must(readers[0].FetchBytes(ids[round], nil))
				require.NoError(t, readers[0].Rollback())
				readers = readers[1:]
			}
			require.NoError(t, at(db, round).Write(func(tx *Tx) (err error) {
				for n := 0; n < 20 && err == nil; n++ {
					err = tx.UpdateBytes(ids[rng.IntN(len(ids))], loaded(rng.IntN(201)))
				}
				return err
			}))
			if round == 300 {
				halfway = must(db.Stats()).FileBytes
			}
		}
		require.LessOrEqual(t, must(db.Stats()).FileBytes, halfway*9/8)
	}
}

func TestHistoryIsReleasedAfterAClockThatWasAhead(t *testing.T) {
	db := newMemoryDB(t, &Options{MinReleaseAge: 5 * time.Minute})
	must(at(db, 1_000_000).Insert("from the future"))
	for minute := range 20 {
		require.NoError(t, at(db, minute).Update(1, minute))
	}
	require.Equal(t, []uint64{16, 17, 18, 19, 20, 21}, retained(db))
	require.NoError(t, db.ViewAtTime(epoch.Add(17*time.Minute), func(tx *Tx) error {
		require.Equal(t, 17, must(Fetch[int](tx, 1)))
		return nil
	}))
}

func TestAnOldReadDoesNotWalkEveryLaterVersion(t *testing.T) {
	disk, opts := new(simdisk.Disk), &Options{MinReleaseAge: time.Hour, NoSync: true}
	db := newSimDB(t, disk, opts)
	id := must(db.Insert(1))
	const versions = 5000
	for n := 2; n <= versions; n++ {
		require.NoError(t, db.Update(id, n))
	}
	require.NoError(t, db.Close())
	db = newSimDB(t, disk, opts)
	for n := 1; n <= versions; n += 37 {
		require.NoError(t, db.ViewAt(uint64(n), func(tx *Tx) error {
			reads := 0
			disk.SetHook(func(simdisk.Call) error { reads++; return nil })
			require.Equal(t, n, must(Fetch[int](tx, id)))
			require.Less(t, reads, versions/10)
			return nil
		}))
	}
}
