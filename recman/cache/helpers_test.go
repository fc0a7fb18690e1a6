package cache_test

import (
	"context"
	"errors"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

var (
	background = context.Background()
	errUndo    = errors.New("undo")
)

type account struct {
	Name, Email, City string
	Age, Visits       int
	Balance           int64
	Score             float64
	Active            bool
	Created           time.Time
	Tags              []string
}

func sampleAccount(visits int) account {
	return account{
		Name: "Account 1042", Email: "account1042@example.com", City: "Wellington",
		Age: 36, Visits: visits, Balance: -9_500_000, Score: 98.25, Active: true,
		Created: time.Date(2024, 5, 6, 7, 8, 9, 10, time.UTC),
		Tags:    []string{"admin", "early", "billing"},
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// scaled returns how much a test does.
func scaled(usually, inShortRun int) int {
	if shortRun() {
		return inShortRun
	}
	return usually
}

// skipInShortRun is for a test that has one goroutine and needs much data.
func skipInShortRun(t *testing.T) {
	if shortRun() {
		t.Skip("slow, and without a second goroutine")
	}
}

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "store.db") }

// checked has the store checked and closed when the test ends, if it is open.
func checked(t testing.TB, db *recman.DB) *recman.DB {
	t.Cleanup(func() {
		if err := db.Check(background); !errors.Is(err, recman.ErrClosed) {
			require.NoError(t, errors.Join(err, db.Close()))
		}
	})
	return db
}

func inMemory(t testing.TB) *recman.DB { return checked(t, must(recman.OpenMemory(nil))) }

func inFile(t testing.TB, path string) *recman.DB {
	return checked(t, must(recman.Open(path, &recman.Options{NoSync: true})))
}

func insertAccounts(t testing.TB, db *recman.DB, n int) []recman.ID {
	ids := make([]recman.ID, n)
	require.NoError(t, db.Write(func(tx *recman.Tx) error {
		for i := range ids {
			ids[i] = must(tx.Insert(sampleAccount(i)))
		}
		return nil
	}))
	return ids
}

// fill sets the keys from from up to to, a hundred to a transaction.
func fill[V any](t testing.TB, db *recman.DB, c *cache.Cache[int, V], from, to int, value V) {
	for ; from < to; from += 100 {
		require.NoError(t, db.Write(func(tx *recman.Tx) (err error) {
			for key := from; key < min(from+100, to) && err == nil; key++ {
				err = c.SetTx(tx, key, value)
			}
			return err
		}))
	}
}

// present reads the keys from from up to to, and counts the hits.
func present[V any](t testing.TB, c *cache.Cache[int, V], from, to int) (hits int) {
	for key := from; key < to; key++ {
		if _, err := c.Get(key); err == nil {
			hits++
		} else if !errors.Is(err, recman.ErrNotFound) {
			require.NoError(t, err)
		}
	}
	return hits
}

// shortRun says whether tests do less: under the race detector, and with -short.
func shortRun() bool { return raceDetector || testing.Short() }
