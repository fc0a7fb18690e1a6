package recman

import (
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

var background = context.Background()

// tinyLimits bring checkpoints, spills and big commits within reach of a few records.
var tinyLimits = setup.Limits{LogPages: 2, BufferBytes: 48 << 10, DirtyBytes: 40 << 10}

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "test.db") }

// checked closes a store when the test ends, and first checks it if it is still open.
func checked(t testing.TB, db *DB, err error) *DB {
	t.Helper()
	require.NoError(t, err)
	t.Cleanup(func() {
		if err := db.Check(background); !errors.Is(err, ErrClosed) {
			require.NoError(t, err)
			require.NoError(t, db.Close())
		}
	})
	return db
}

func openFile(t testing.TB, path string, opts *Options) *DB {
	t.Helper()
	db, err := Open(path, opts)
	return checked(t, db, err)
}

// newDB returns a store in a real file, whose commits do not wait for the disk.
func newDB(t testing.TB) *DB { return openFile(t, tempPath(t), &Options{NoSync: true}) }

func newMemoryDB(t testing.TB, opts *Options) *DB {
	t.Helper()
	db, err := OpenMemory(opts)
	return checked(t, db, err)
}

// openSim opens a store whose calls to the disk depend on nothing but its workload.
func openSim(disk *simdisk.Disk, opts *Options, limits setup.Limits) (*DB, error) {
	limits.Lockstep = true
	return OpenOn(disk.Open(), opts, limits)
}

func newSimDB(t testing.TB, disk *simdisk.Disk, opts *Options) *DB {
	t.Helper()
	db, err := openSim(disk, opts, setup.Limits{})
	return checked(t, db, err)
}

// reopen checks and closes a store, and opens its file again.
func reopen(t testing.TB, db *DB, path string, opts *Options) *DB {
	t.Helper()
	require.NoError(t, db.Check(background))
	require.NoError(t, db.Close())
	return openFile(t, path, opts)
}

func seededRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// noise returns n bytes that depend on the seed alone.
func noise(seed uint64, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		if i%8 == 0 {
			seed = seed*6364136223846793005 + 1442695040888963407
		}
		data[i] = byte((seed ^ seed>>29) >> (i % 8 * 8))
	}
	return data
}

// load inserts n records of 100 to 300 bytes in one transaction. Record i holds loaded(i).
func load(t testing.TB, db *DB, n int) []ID {
	t.Helper()
	ids := make([]ID, n)
	require.NoError(t, db.Write(func(tx *Tx) (err error) {
		for i := 0; i < n && err == nil; i++ {
			ids[i], err = tx.InsertBytes(loaded(i))
		}
		return err
	}))
	return ids
}

func loaded(i int) []byte { return noise(uint64(i), 100+i*7919%201) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func allIDs(t testing.TB, tx *Tx) (ids []ID) {
	t.Helper()
	for id, err := range tx.IDs() {
		require.NoError(t, err)
		ids = append(ids, id)
	}
	return ids
}

func fileSize(path string) int64 { return must(os.Stat(path)).Size() }

// traffic counts what a store asks of its disk.
type traffic struct{ read, written, syncs atomic.Int64 }

func (c *traffic) reset() { *c = traffic{} }

func (c *traffic) watch(disk *simdisk.Disk) {
	disk.SetHook(func(call simdisk.Call) error {
		switch call.Op {
		case simdisk.Read:
			c.read.Add(call.Len)
		case simdisk.Write:
			c.written.Add(call.Len)
		case simdisk.Sync:
			c.syncs.Add(1)
		}
		return nil
	})
}

func newCountedDB(t testing.TB) (*DB, *traffic) {
	disk, counts := new(simdisk.Disk), new(traffic)
	counts.watch(disk)
	return newSimDB(t, disk, nil), counts
}

// liveHeap returns the bytes that are reachable now.
func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // which empties the pools too
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// shortRun says whether sweeps do less: under the race detector, and with -short,
// which is for emulators. The defaults of flags ask before -short is known.
func shortRun() bool { return raceDetector || flag.Parsed() && testing.Short() }
