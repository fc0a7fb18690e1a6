package jdbm

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
)

// failedImport returns the error of an import, which must leave no file behind.
func failedImport(ctx context.Context, t *testing.T, src string, opts *Options) error {
	t.Helper()
	dir := t.TempDir()
	summary, err := Import(ctx, src, filepath.Join(dir, "store"), opts)
	require.Error(t, err)
	assert.Nil(t, summary)
	assert.Empty(t, filesIn(dir))
	return err
}

func useSmallBatches(t *testing.T) {
	usual := batchSize
	batchSize = 100
	t.Cleanup(func() { batchSize = usual })
}

func TestProgressAndBatches(t *testing.T) {
	useSmallBatches(t)
	for _, mode := range modes {
		var done, totals []int64
		db, summary := imported(t, fixture("apache4k-trees"), &Options{Raw: mode.raw, Progress: func(d, total int64) {
			done, totals = append(done, d), append(totals, total)
		}})
		total := 2*(summary.Records-summary.Nodes+summary.Entries) + 1
		assert.Equal(t, []int64{total}, slices.Compact(totals))
		assert.IsIncreasing(t, done)
		assert.Len(t, done, int(total/reportEvery)+2)
		assert.Equal(t, total, done[len(done)-1])
		assert.Greater(t, must(db.Stats()).Commit, uint64(3))
	}
}

func TestInterruptionLeavesNothing(t *testing.T) {
	useSmallBatches(t)
	for _, mode := range modes {
		for stopAt, last := 0, false; !last; stopAt++ {
			ctx, cancel := context.WithCancel(t.Context())
			calls := 0
			err := failedImport(ctx, t, fixture("apache4k-trees"), &Options{Raw: mode.raw, Progress: func(done, total int64) {
				if calls++; calls > stopAt && ctx.Err() == nil {
					last = done == total
					cancel()
				}
			}})
			cancel()
			require.ErrorIs(t, err, context.Canceled)
		}
	}
}

func TestPanicInAHookLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	assert.PanicsWithValue(t, "hook", func() {
		_, _ = Import(t.Context(), fixture("jdbm10-objects"), filepath.Join(dir, "store"),
			&Options{Records: func(ID, []byte) (any, error) { panic("hook") }})
	})
	assert.Empty(t, filesIn(dir))
}

func TestBadSourceLeavesNothing(t *testing.T) {
	assert.ErrorIs(t, failedImport(t.Context(), t, fixture("absent"), nil), fs.ErrNotExist)
	assert.ErrorIs(t, failedImport(t.Context(), t, "doc.go", nil), recman.ErrFormat)

	for _, mode := range modes {
		base := copyOf(t, "jdbm10-objects")
		patch(t, base+".db", 4*blockSize, make([]byte, blockSize))
		err := failedImport(t.Context(), t, base, &Options{Raw: mode.raw})
		assert.ErrorIs(t, err, ErrDamaged)
		assert.ErrorIs(t, err, recman.ErrCorrupt)
		assert.ErrorContains(t, err, base+".db, offset 32768")

		db, summary := imported(t, base, &Options{Raw: mode.raw, Salvage: true})
		assert.Positive(t, summary.Unreadable)
		assert.Equal(t, 172-summary.Unreadable, must(view(t, db).Count()))
	}
}

func TestNoFileIsReplaced(t *testing.T) {
	base := copyOf(t, "apache4k-crash-fresh")
	dir := filepath.Dir(base)
	require.NoError(t, os.Remove(base+".db"))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "empty"), nil, 0o600))
	before := filesIn(dir)
	// A data.db would become a part of the source.
	for _, name := range []string{"empty", "expected.jsonl", "data.lg", "data.db"} {
		_, err := Import(t.Context(), base, filepath.Join(dir, name), nil)
		assert.ErrorIs(t, err, recman.ErrExists, name)
	}
	assert.Equal(t, before, filesIn(dir))

	late := filepath.Join(t.TempDir(), "data.db")
	_, err := Import(t.Context(), base, late, &Options{Progress: func(int64, int64) {
		require.NoError(t, os.WriteFile(late, []byte("late"), 0o600))
	}})
	assert.ErrorIs(t, err, recman.ErrExists)
	assert.Equal(t, "late", string(must(os.ReadFile(late))))
	assert.Len(t, filesIn(filepath.Dir(late)), 1)
}

func TestFailedVerificationLeavesNothing(t *testing.T) {
	calls := 0
	err := failedImport(t.Context(), t, fixture("jdbm10-objects"), &Options{Records: func(ID, []byte) (any, error) {
		calls++
		return calls, nil
	}})
	assert.ErrorIs(t, err, errDiffers)
	assert.ErrorContains(t, err, "record 131090")
}

func TestVerificationFindsEveryDifference(t *testing.T) {
	const book, key = 425, 1
	titles := btree.New[int64, string]("titles")
	r := open(t, fixture("jdbm24-maps"), nil)
	for _, c := range []struct {
		want   string
		change func(*recman.Tx) error
	}{
		{"record 425: it differs", func(tx *recman.Tx) error {
			data := must(tx.FetchBytes(book, nil))
			data[len(data)-1]++
			return tx.UpdateBytes(book, data)
		}},
		{"record 425: it differs", func(tx *recman.Tx) error {
			return tx.UpdateBytes(book, append(must(tx.FetchBytes(book, nil)), 0))
		}},
		{"record 425: not found", func(tx *recman.Tx) error { return tx.Delete(book) }},
		{"52 records in place of 51", func(tx *recman.Tx) error { return tx.InsertAt(1, nil) }},
		{"record 507: entry 0", func(tx *recman.Tx) error { return titles.Put(tx, key, "other") }},
		{"record 507: entry 0", func(tx *recman.Tx) error { return errors.Join(titles.Delete(tx, key), titles.Put(tx, -1, "")) }},
		{"129 entries in place of 128", func(tx *recman.Tx) error { return titles.Put(tx, -1, "") }},
		{"record 507: not found", titles.Drop},
		{"the names", func(tx *recman.Tx) error { return tx.SetNamed("titles", 506) }},
		{"the names", func(tx *recman.Tx) error { return tx.SetNamed("titles", 0) }},
		{"the names", func(tx *recman.Tx) error { return tx.SetNamed("new", 1) }},
		{"root 0", func(tx *recman.Tx) error { return tx.SetRoot(0, 0) }},
		{"root 1023", func(tx *recman.Tx) error { return tx.SetRoot(1023, 1) }},
		{"belongs to no map", func(tx *recman.Tx) error {
			_, err := raw.Of(tx).Insert(record.Node, nil)
			return err
		}},
	} {
		db := must(recman.OpenMemory(nil))
		must(r.importInto(t.Context(), db))
		require.NoError(t, db.Write(c.change))
		assert.ErrorContains(t, r.verify(t.Context(), db, new(progress)), c.want)
		require.NoError(t, db.Close())
	}
}
