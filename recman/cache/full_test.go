package cache_test

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

const storeLimit = 3 << 20

// A fullStore has a cache whose bound is above the room that there is.
type fullStore struct {
	*cache.Cache[string, []byte]
	db      *recman.DB
	entries int64
}

// scattered spreads consecutive numbers all over a tree.
func scattered(i int) string { return fmt.Sprintf("%016x", bits.Reverse64(uint64(i))) }

var small = make([]byte, 100)

// onFullStore runs fn once not even one more entry can be set in a transaction.
func onFullStore(t *testing.T, name string, opts recman.Options, fn func(*testing.T, fullStore)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			opts.MaxBytes = storeLimit
			db := checked(t, must(recman.OpenMemory(&opts)))
			c := must(cache.Open[string, []byte](db, "c", cache.Options{TTL: time.Hour}))
			next := 0
			for _, batch := range []int{500, 20, 1} {
				for refusals := 0; refusals < 2; {
					err := db.Write(func(tx *recman.Tx) (err error) {
						for i := 0; i < batch && err == nil; i++ {
							err = c.SetTx(tx, scattered(next+i), small)
						}
						return err
					})
					if err == nil {
						next += batch
						continue
					}
					require.ErrorIs(t, err, recman.ErrNoSpace)
					refusals++
				}
			}
			fn(t, fullStore{c, db, int64(next)})
		})
	})
}

func (s fullStore) left() int64 { return must(s.Stats()).Entries }

func TestAFullStoreHasAWayOut(t *testing.T) {
	skipInShortRun(t)
	for name, fn := range map[string]func(*testing.T, fullStore){
		"Sweep": func(t *testing.T, s fullStore) {
			time.Sleep(time.Hour)
			require.NoError(t, s.Sweep(background))
			require.Zero(t, s.left())
		},
		"Set": func(t *testing.T, s fullStore) {
			for i := range 1000 {
				require.NoError(t, s.Set(scattered(-1-i), small))
				if i == 20 {
					require.Greater(t, s.left(), s.entries*3/4, "it evicts little at a time")
				}
			}
			require.NoError(t, s.Set("large", make([]byte, storeLimit/8)))
		},
		"Set in another cache": func(t *testing.T, s fullStore) {
			time.Sleep(time.Hour)
			other := must(cache.Open[int, []byte](s.db, "other", cache.Options{}))
			require.NoError(t, other.Set(1, make([]byte, storeLimit/8)))
		},
		"GetOrLoad": func(t *testing.T, s fullStore) {
			must(s.GetOrLoad(background, "new", func(context.Context, string) ([]byte, error) { return make([]byte, 50_000), nil }))
			require.Len(t, must(s.Get("new")), 50_000)
		},
		"Delete": func(t *testing.T, s fullStore) {
			for i := range 500 {
				require.NoError(t, s.Delete(scattered(i)))
				require.ErrorIs(t, errOf(s.Get(scattered(i))), recman.ErrNotFound)
			}
		},
		"Drop": func(t *testing.T, s fullStore) {
			require.NoError(t, s.Drop())
			require.ErrorIs(t, errOf(s.db.Named("c")), recman.ErrNotFound)
		},
		"a lower bound": func(t *testing.T, s fullStore) {
			must(cache.Open[string, []byte](s.db, "c", cache.Options{MaxBytes: 100_000}))
			require.InDelta(t, 99_500, must(s.Stats()).Bytes, 500)
		},
	} {
		onFullStore(t, name, recman.Options{}, fn)
	}
}

func TestAFullStoreEvictsOnlyWhereThatHelps(t *testing.T) {
	skipInShortRun(t)
	medium := make([]byte, 100_000)
	onFullStore(t, "a value that cannot fit, and a reader", recman.Options{}, func(t *testing.T, s fullStore) {
		require.ErrorIs(t, s.Set("huge", make([]byte, storeLimit)), recman.ErrNoSpace)
		require.Equal(t, s.entries, s.left())

		reader := must(s.db.BeginView())
		for range 20 {
			require.ErrorIs(t, s.Set("medium", medium), recman.ErrNoSpace)
		}
		require.Greater(t, s.left(), s.entries*3/4)
		require.NoError(t, errors.Join(reader.Rollback(), s.Set("medium", medium)))
	})
	onFullStore(t, "history", recman.Options{MinReleaseAge: time.Minute}, func(t *testing.T, s fullStore) {
		require.ErrorIs(t, s.Set("medium", medium), recman.ErrNoSpace)
		require.Equal(t, s.entries, s.left())
		time.Sleep(2 * time.Minute)
		require.NoError(t, s.Set("medium", medium))
	})
}
