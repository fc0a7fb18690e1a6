package cache_test

import (
	"context"
	"errors"
	"iter"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

func collect[T any](seq iter.Seq2[T, error]) (all []T, err error) {
	for v, err := range seq {
		if err != nil {
			return all, err
		}
		all = append(all, v)
	}
	return all, nil
}

func TestListingAndRemainingLife(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db, long := inMemory(t), strings.Repeat("x", 1000)
		c := must(cache.Open[int, string](db, "c", cache.Options{}))
		require.NoError(t, errors.Join(c.SetWithTTL(3, long, time.Hour), c.SetWithTTL(2, "b", time.Minute), c.Set(1, "a")))
		time.Sleep(time.Minute)
		require.Equal(t, cache.Forever, must(c.TTL(1)))
		require.ErrorIs(t, errOf(c.TTL(2)), recman.ErrNotFound)
		require.Equal(t, 59*time.Minute, must(c.TTL(3)))
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			require.Equal(t, []cache.Entry[int, string]{
				{Key: 1, Value: "a", TTL: cache.Forever}, {Key: 3, Value: long, TTL: 59 * time.Minute},
			}, must(collect(c.All(tx))))
			for _, err := range c.All(tx) {
				require.NoError(t, err)
				break
			}
			for e, err := range c.All(tx) {
				require.NoError(t, errors.Join(err, c.DeleteTx(tx, e.Key)))
			}
			require.Empty(t, must(collect(c.All(tx))))
			return nil
		}))
		require.Zero(t, must(c.Stats()).Hits)
	})
}

func TestALoadGivesItsTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := must(cache.Open[time.Duration, int](inMemory(t), "c", cache.Options{TTL: time.Second}))
		for _, ttl := range []time.Duration{-time.Hour, 0, time.Hour, cache.Forever} {
			require.Equal(t, 7, must(c.GetOrLoadWithTTL(background, ttl, func(context.Context, time.Duration) (int, time.Duration, error) {
				return 7, ttl, nil
			})))
			left, err := c.TTL(ttl)
			require.Equal(t, max(ttl, 0), left)
			require.Equal(t, ttl <= 0, errors.Is(err, recman.ErrNotFound))
		}
	})
}

func TestAValueThatNoLongerDecodes(t *testing.T) {
	db := inMemory(t)
	require.NoError(t, must(cache.Open[int, []int](db, "c", cache.Options{})).Set(1, []int{1}))
	strict := must(cache.Open[int, string](db, "c", cache.Options{}))
	lenient := must(cache.Open[int, string](db, "c", cache.Options{MissOnDecodeError: true}))
	require.NoError(t, db.View(func(tx *recman.Tx) error {
		for _, err := range []error{errOf(strict.Get(1)), errOf(strict.GetOrLoad(background, 1, spell)), errOf(collect(strict.All(tx)))} {
			require.Error(t, err)
			require.NotErrorIs(t, err, recman.ErrNotFound)
		}
		require.Empty(t, must(collect(lenient.All(tx))))
		return nil
	}))
	require.ErrorIs(t, errOf(lenient.Get(1)), recman.ErrNotFound)
	require.Equal(t, "1", must(lenient.GetOrLoad(background, 1, spell)))
	require.Equal(t, "1", must(strict.Get(1)))
}

func TestCallsGiveUpWaitingWhenTheirContextEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := inMemory(t)
		c := must(cache.Open[int, string](db, "c", cache.Options{}))
		inASecond := func(call func(context.Context)) {
			ctx, cancel := context.WithTimeout(background, time.Second)
			defer cancel()
			start := time.Now()
			call(ctx)
			require.Equal(t, time.Second, time.Since(start))
		}
		writer := must(db.BeginWrite())
		inASecond(func(ctx context.Context) { require.ErrorIs(t, c.Sweep(ctx), context.DeadlineExceeded) })
		inASecond(func(ctx context.Context) { require.Equal(t, "1", must(c.GetOrLoad(ctx, 1, spell))) })

		// A caller that joins a load gets its value without waiting for it to be stored.
		var patient sync.WaitGroup
		patient.Go(func() { must(c.GetOrLoad(background, 2, spell)) })
		synctest.Wait()
		inASecond(func(ctx context.Context) { require.Equal(t, "2", must(c.GetOrLoad(ctx, 2, spell))) })
		require.NoError(t, writer.Rollback())
		patient.Wait()

		inASecond(func(ctx context.Context) {
			must(c.GetOrLoad(ctx, 3, func(context.Context, int) (string, error) { <-ctx.Done(); return "late", nil }))
		})
		require.Equal(t, 2, present(t, c, 2, 4))
		require.Zero(t, present(t, c, 1, 2))
	})
}

func TestListenersHearOfWhatIsCommitted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := inMemory(t)
		c := must(cache.Open[int, bool](db, "c", cache.Options{MaxBytes: 3 * 71})) // three entries
		var heard []cache.Eviction[int]
		stop := must(c.OnEvict(func(e cache.Eviction[int]) {
			heard = append(heard, e)
			require.NoError(t, c.Delete(100), "a listener may write")
		}))
		expect := func(want ...cache.Eviction[int]) {
			t.Helper()
			require.Equal(t, want, heard)
			heard = nil
		}
		fill(t, db, c, 1, 5, true)
		expect(cache.Eviction[int]{Key: 1})

		undone := func(tx *recman.Tx) error { return errors.Join(c.SetTx(tx, 8, true), c.SetTx(tx, 9, true), errUndo) }
		require.ErrorIs(t, db.Write(undone), errUndo)
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			undo := func() { require.ErrorIs(t, tx.Savepoint(func() error { return undone(tx) }), errUndo) }
			undo()
			defer undo()
			return c.SetWithTTLTx(tx, 5, true, time.Second)
		}))
		require.Len(t, heard, 1)
		require.ErrorIs(t, errOf(c.TTL(heard[0].Key)), recman.ErrNotFound)
		heard = nil

		time.Sleep(time.Second)
		require.NoError(t, c.Sweep(background))
		expect(cache.Eviction[int]{Key: 5, Expired: true})
		require.NoError(t, errors.Join(c.Set(6, true), c.Set(6, false), c.Delete(6), c.Drop()))
		stop()
		fill(t, db, c, 1, 9, true)
		expect()
	})
}

func TestEachEvictionIsHeardOnceAmongConcurrentWriters(t *testing.T) {
	const writers, each = 4, 100
	db := inMemory(t)
	c := must(cache.Open[int, bool](db, "c", cache.Options{MaxBytes: 2000}))
	var heard sync.Map
	must(c.OnEvict(func(e cache.Eviction[int]) {
		_, twice := heard.LoadOrStore(e.Key, true)
		assert.False(t, twice, "key %d", e.Key)
	}))
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for key := w * each; key < (w+1)*each; key++ {
				assert.NoError(t, db.WriteConcurrent(background, func(tx *recman.Tx) error {
					defer runtime.Gosched()
					return c.SetTx(tx, key, true)
				}))
			}
		})
	}
	group.Wait()
	for key := range writers * each {
		_, gone := heard.Load(key)
		require.Equal(t, gone, errOf(c.TTL(key)) != nil, "key %d", key)
	}
}
