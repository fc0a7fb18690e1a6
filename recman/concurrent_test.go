package recman

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

// either commits by Write or by WriteConcurrent.
func either(db *DB, exclusive bool, fn func(*Tx) error) error {
	if exclusive {
		return db.Write(fn)
	}
	return db.WriteConcurrent(background, fn)
}

func TestTransfersKeepTheTotal(t *testing.T) {
	db := newMemoryDB(t, nil)
	const accounts = 6
	for range accounts {
		must(db.Insert(100))
	}
	var wg sync.WaitGroup
	for g := range uint64(6) {
		wg.Go(func() {
			rng := seededRand(g)
			for range 150 {
				from := ID(1 + rng.IntN(accounts))
				to := from%accounts + 1
				assert.NoError(t, either(db, g == 0, func(tx *Tx) error {
					a, b := must(Fetch[int](tx, from)), must(Fetch[int](tx, to))
					must(tx.Insert("receipt"))
					runtime.Gosched()
					return errors.Join(tx.Update(from, a-7), tx.Update(to, b+7))
				}))
				assert.NoError(t, db.View(func(tx *Tx) error {
					total := 0
					for id := range ID(accounts) {
						total += must(Fetch[int](tx, id+1))
					}
					assert.Equal(t, 100*accounts, total)
					return nil
				}))
			}
		})
	}
	wg.Wait()
	require.EqualValues(t, accounts+6*150, must(db.Stats()).Records)
}

func TestWhatConflicts(t *testing.T) {
	discard := func(_ any, _ error) {}
	for name, c := range map[string]struct {
		read  func(*Tx)
		other func(*DB) error
		runs  int
	}{
		"write skew":      {func(tx *Tx) { discard(tx.FetchBytes(1, nil)) }, func(db *DB) error { return db.Update(1, 9) }, 2},
		"a deleted read":  {func(tx *Tx) { discard(tx.OpenStream(1)) }, func(db *DB) error { return db.Delete(1) }, 2},
		"a blind write":   {func(*Tx) {}, func(db *DB) error { return db.Update(2, 9) }, 2},
		"an absent id":    {func(tx *Tx) { discard(tx.FetchBytes(4, nil)) }, insertOne, 2},
		"a name":          {func(tx *Tx) { discard(tx.Named("n")) }, func(db *DB) error { return db.SetNamed("n", 1) }, 2},
		"a root":          {func(tx *Tx) { discard(tx.Root(3)) }, func(db *DB) error { return db.SetRoot(3, 1) }, 2},
		"a count":         {func(tx *Tx) { discard(tx.Count()) }, insertOne, 2},
		"a scan":          {func(tx *Tx) { allIDs(t, tx) }, func(db *DB) error { return errors.Join(db.Delete(3), insertOne(db)) }, 2},
		"a chosen id":     {func(tx *Tx) { _ = tx.InsertAt(4+1<<40, 0) }, insertOne, 2},
		"another record":  {func(tx *Tx) { discard(tx.FetchBytes(1, nil)) }, func(db *DB) error { return db.Update(3, 9) }, 1},
		"another insert":  {func(tx *Tx) { discard(tx.Insert(1)) }, insertOne, 1},
		"a scan's values": {func(tx *Tx) { allIDs(t, tx) }, func(db *DB) error { return db.Update(3, 9) }, 1},
	} {
		db, runs := newMemoryDB(t, nil), 0
		load(t, db, 3)
		require.NoError(t, db.WriteConcurrent(background, func(tx *Tx) error {
			c.read(tx)
			if runs++; runs == 1 {
				require.NoError(t, c.other(db))
			}
			return tx.Update(2, "mine")
		}), name)
		require.Equal(t, c.runs, runs, name)
		require.Equal(t, "mine", must(Fetch[string](db, 2)))
	}
}

func insertOne(db *DB) error {
	_, err := db.Insert(1)
	return err
}

func TestALoserIsNotStarved(t *testing.T) {
	db, runs := newMemoryDB(t, nil), 0
	id := must(db.Insert(0))
	require.NoError(t, db.WriteConcurrent(background, func(tx *Tx) error {
		n := must(Fetch[int](tx, id))
		if runs++; runs <= optimisticTries {
			require.NoError(t, db.Update(id, n+1))
		}
		return tx.Update(id, n+100)
	}))
	require.Equal(t, optimisticTries+100, must(Fetch[int](db, id)))
}

func TestAnUploadHoldsNobodyUp(t *testing.T) {
	db, data := newDB(t), noise(1, 3<<20)
	upload, feed := io.Pipe()
	uploaded := make(chan ID)
	writer := must(db.BeginWrite()) // nor does it wait for a writer, until it commits
	go func() {
		var id ID
		assert.NoError(t, db.WriteConcurrent(background, func(tx *Tx) (err error) {
			must(tx.Insert("first"))
			id, err = tx.InsertStream(upload)
			return err
		}))
		uploaded <- id
	}()
	must(feed.Write(data[:1<<20]))
	other := must(writer.InsertBytes(noise(2, 1<<20)))
	must(feed.Write(data[1<<20 : 2<<20]))
	require.NoError(t, writer.Commit())
	require.NoError(t, either(db, false, func(tx *Tx) error { return tx.UpdateStream(other, bytes.NewReader(noise(3, 1<<20))) }))
	require.NoError(t, db.Check(background))
	must(feed.Write(data[2<<20:]))
	require.NoError(t, feed.Close())
	require.Equal(t, data, must(db.FetchBytes(<-uploaded, nil)))
	require.Equal(t, noise(3, 1<<20), must(db.FetchBytes(other, nil)))
}

func TestAnAbandonedContextReturnsItsSpace(t *testing.T) {
	db := newMemoryDB(t, &Options{MaxBytes: 8 << 20})
	for range 5 {
		ctx, cancel := context.WithCancel(background)
		require.ErrorIs(t, db.WriteConcurrent(ctx, func(tx *Tx) error {
			for i := range 10_000 {
				must(tx.InsertBytes(loaded(i)))
			}
			must(tx.InsertStream(io.LimitReader(zeros{}, 4<<20)))
			cancel()
			return nil
		}), context.Canceled)
	}
	require.Equal(t, ID(1), must(db.InsertBytes(make([]byte, 6<<20))))
}

func TestABigOptimisticTransactionSpillsToItsOwnBlocks(t *testing.T) {
	db := newDB(t)
	require.NoError(t, db.WriteConcurrent(background, func(tx *Tx) error {
		for i := range 20_000 {
			must(tx.InsertBytes(loaded(i)))
		}
		require.LessOrEqual(t, tx.sink.(*optimisticTx).held, maxPendingBytes)
		return errors.Join(tx.Delete(15_000), tx.UpdateBytes(16_000, nil))
	}))
	require.Equal(t, loaded(19_999), must(db.FetchBytes(20_000, nil)))
	require.EqualValues(t, 19_999, must(db.Stats()).Records)
}

func TestAnOptimisticTransactionReusesTheSpaceOfWhatItReplaces(t *testing.T) {
	db := newDB(t)
	require.NoError(t, db.WriteConcurrent(background, func(tx *Tx) error {
		must(tx.InsertBytes(make([]byte, maxPendingBytes))) // so that the rest goes to the file
		for _, size := range []int{9000, 40_000, 200_000} {
			id := must(tx.InsertBytes(nil))
			rewrite := func(seed uint64) error { return tx.UpdateBytes(id, noise(seed, size)) }
			for seed := range uint64(40) {
				require.NoError(t, rewrite(seed))
				require.NoError(t, tx.Savepoint(func() error { return errors.Join(rewrite(100), rewrite(seed+1)) }))
				require.Equal(t, errUndo, tx.Savepoint(func() error {
					require.NoError(t, errors.Join(rewrite(101), tx.Savepoint(func() error { return rewrite(102) }), rewrite(103)))
					return errUndo
				}))
				require.True(t, bytes.Equal(noise(seed+1, size), must(tx.FetchBytes(id, nil))))
			}
		}
		return nil
	}))
	require.Less(t, must(db.Stats()).FileBytes, int64(3<<20))
}

func TestLinearizable(t *testing.T) {
	const registers = 3
	type state = [registers]int
	// An operation reads two registers and, with add, stores their sum plus add in the first.
	type input struct{ a, b, add int }
	spec := porcupine.Model{
		Init: func() any { return state{} },
		Step: func(before, in, out any) (bool, any) {
			s, op := before.(state), in.(input)
			seen := [2]int{s[op.a], s[op.b]}
			if op.add > 0 {
				s[op.a] = (seen[0] + seen[1] + op.add) % 1_000_003
			}
			return seen == out, s
		},
	}
	disk := new(simdisk.Disk)
	disk.SetHook(func(simdisk.Call) error {
		runtime.Gosched()
		return nil
	})
	db := newSimDB(t, disk, nil)
	for range registers {
		must(db.Insert(0))
	}
	var clock atomic.Int64
	var wg sync.WaitGroup
	history := make([]porcupine.Operation, 4*100)
	for client := range 4 {
		wg.Go(func() {
			rng := seededRand(uint64(client))
			for i := range 100 {
				op, call := input{rng.IntN(registers), rng.IntN(registers), rng.IntN(3)}, clock.Add(1)
				var seen [2]int
				fn := func(tx *Tx) error {
					if seen = [2]int{must(Fetch[int](tx, ID(op.a+1))), must(Fetch[int](tx, ID(op.b+1)))}; op.add == 0 {
						return nil
					}
					return tx.Update(ID(op.a+1), (seen[0]+seen[1]+op.add)%1_000_003)
				}
				if op.add == 0 && i%2 == 0 {
					assert.NoError(t, db.View(fn))
				} else {
					assert.NoError(t, either(db, rng.IntN(3) == 0, fn))
				}
				history[client*100+i] = porcupine.Operation{ClientId: client, Input: op, Output: seen, Call: call, Return: clock.Add(1)}
			}
		})
	}
	wg.Wait()
	require.True(t, porcupine.CheckOperations(spec, history))
	history[250].Output = [2]int{-1, -1}
	require.False(t, porcupine.CheckOperations(spec, history))
}

func TestReadersDoNotWaitForAWriter(t *testing.T) {
	disk := new(simdisk.Disk)
	db := newSimDB(t, disk, nil)
	id := must(db.Insert("old"))
	stalls := 0
	disk.SetHook(func(c simdisk.Call) error {
		if c.Op != simdisk.Read { // the writer is stuck in this call
			assert.Equal(t, "old", must(Fetch[string](db, id)))
			assert.NoError(t, db.View(func(tx *Tx) error { return tx.Fetch(id, new(string)) }))
			must(db.Stats())
			stalls++
		}
		return nil
	})
	require.NoError(t, db.UpdateBytes(id, make([]byte, 5<<20)))
	disk.SetHook(nil)
	require.Greater(t, stalls, 5)
}

func TestWaitingCommitsShareASync(t *testing.T) {
	disk := new(simdisk.Disk)
	db := newSimDB(t, disk, nil)
	const writers = 8
	var ran, syncs atomic.Int64
	disk.SetHook(func(c simdisk.Call) error {
		if c.Op == simdisk.Sync {
			for syncs.Add(1); ran.Load() < writers; {
				runtime.Gosched()
			}
		}
		return nil
	})
	var wg sync.WaitGroup
	for range writers {
		wg.Go(func() {
			assert.NoError(t, db.Write(func(tx *Tx) error {
				ran.Add(1)
				return tx.SetRoot(0, 1)
			}))
		})
	}
	wg.Wait()
	require.LessOrEqual(t, syncs.Load(), int64(3))
}

func TestARefusalTellsOnlyOfDurableCommits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := new(simdisk.Disk)
		db := newSimDB(t, disk, nil)
		id := must(db.Insert(1))
		disk.SetHook(func(c simdisk.Call) error {
			if c.Op == simdisk.Sync {
				time.Sleep(time.Second)
			}
			return nil
		})
		go func() { assert.NoError(t, db.Delete(id)) }()
		synctest.Wait()
		require.ErrorIs(t, db.Update(id, 2), ErrNotFound)
		require.ErrorIs(t, db.Fetch(id, new(int)), ErrNotFound)
	})
}

func TestACommitBesideAFailedSyncDoesNotComeBack(t *testing.T) {
	disk := new(simdisk.Disk)
	db := must(openSim(disk, nil, setup.Limits{}))
	id := must(db.Insert("old"))
	upload := must(db.pages.NewContext())
	require.NoError(t, upload.Write(must(upload.Alloc(1)).First.Offset(), []byte("data")))
	var begun atomic.Bool
	disk.SetHook(func(c simdisk.Call) error {
		if c.Op == simdisk.Write && !begun.Swap(true) {
			assert.ErrorIs(t, upload.Sync(), simdisk.ErrIO)
		}
		if c.Op == simdisk.Sync {
			return simdisk.ErrIO
		}
		return nil
	})
	require.ErrorIs(t, db.Update(id, "new"), simdisk.ErrIO)
	disk.SetHook(nil)
	require.Equal(t, "old", must(Fetch[string](newSimDB(t, disk, nil), id)))
}

func TestWriteContextGivesUpWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := newMemoryDB(t, nil)
		insert := func(tx *Tx) error { return errorOf(tx.Insert(1)) }
		holder := must(db.BeginWrite())
		ctx, cancel := context.WithTimeout(background, time.Second)
		defer cancel()
		require.ErrorIs(t, db.WriteContext(ctx, insert), context.DeadlineExceeded)
		require.NoError(t, holder.Rollback())
		require.ErrorIs(t, db.WriteContext(ctx, insert), context.DeadlineExceeded)

		ctx, cancel = context.WithCancel(background)
		require.ErrorIs(t, db.WriteContext(ctx, func(tx *Tx) error {
			cancel()
			return insert(tx)
		}), context.Canceled)
		require.Zero(t, must(db.Stats()).Records)
		require.NoError(t, db.WriteContext(background, insert))
		require.EqualValues(t, 1, must(db.Stats()).Records)
	})
}

func TestAForgottenWriterIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var warnings strings.Builder
		db := newMemoryDB(t, &Options{Logger: slog.New(slog.NewTextHandler(&warnings, nil))})
		_, file, line, _ := runtime.Caller(0)
		forgotten := must(db.BeginWrite())
		for range 3 {
			go func() { assert.NoError(t, insertOne(db)) }()
		}
		time.Sleep(4 * time.Second)
		stats := must(db.Stats())
		require.Equal(t, []any{4 * time.Second, 3}, []any{stats.WriterAge, stats.Waiters})
		time.Sleep(time.Minute)
		require.NoError(t, forgotten.Rollback())
		synctest.Wait()
		require.Equal(t, 1, strings.Count(warnings.String(), fmt.Sprintf("%s:%d", file, line+1)), warnings.String())
		stats = must(db.Stats())
		require.Equal(t, []any{time.Duration(0), 0, int64(3)}, []any{stats.WriterAge, stats.Waiters, stats.Commits})
	})
}

func TestStatsCount(t *testing.T) {
	db, runs := newSimDB(t, new(simdisk.Disk), nil), 0
	id, before := must(db.Insert(0)), must(db.Stats())
	require.NoError(t, db.WriteConcurrent(background, func(tx *Tx) error {
		if runs++; runs == 1 {
			require.NoError(t, db.Update(id, 1))
		}
		return tx.Update(id, 2)
	}))
	s := must(db.Stats())
	require.Equal(t, []int64{2, 2, 1, 0}, []int64{s.Commits - before.Commits, s.Syncs - before.Syncs, s.Conflicts, s.Checkpoints})
	require.NoError(t, db.Compact(background))
	require.Positive(t, must(db.Stats()).Checkpoints)
}
