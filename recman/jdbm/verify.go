package jdbm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

var errDiffers = errors.New("it differs from the source, which may be in use, or a hook gave two answers")

// A verifier compares a store with a new pass over its source.
type verifier struct {
	*migration
	tx       *recman.Tx
	progress *progress
	value    []byte
}

// verify reports the first way in which db is not the import of r. The store
// checks its own structure meanwhile.
func (r *Reader) verify(ctx context.Context, db *recman.DB, p *progress) error {
	m, err := r.newImportPass(ctx)
	if err != nil {
		return err
	}
	checking, stop := context.WithCancel(ctx)
	var check sync.WaitGroup
	var checkErr error
	check.Go(func() { checkErr = db.Check(checking) })
	defer check.Wait()
	defer stop()

	err = db.View(func(tx *recman.Tx) error {
		v := &verifier{migration: m, tx: tx, progress: p}
		if err := v.compareItems(ctx); err != nil {
			return err
		}
		return errors.Join(v.compareCount(), v.compareNames(), v.compareRoots())
	})
	if err != nil {
		return err
	}
	check.Wait()
	return checkErr
}

func (v *verifier) compareItems(ctx context.Context) error {
	for it, err := range v.items(ctx) {
		if err != nil {
			return err
		}
		if it.form == asMap {
			err = v.compareMap(ctx, it.tree)
		} else {
			err = v.compareRecord(it)
		}
		if err != nil {
			return fmt.Errorf("record %d: %w", it.id, err)
		}
		v.progress.step()
	}
	return nil
}

// compareRecord reads a record in pieces, as it may be too long to fetch whole.
func (v *verifier) compareRecord(it item) error {
	stored, err := raw.Of(v.tx).Open(record.ID(it.id))
	if err != nil {
		return err
	}
	if stored.Size() != int64(len(it.data)) {
		return errDiffers
	}
	for want := range slices.Chunk(it.data, 1<<20) {
		v.value = slices.Grow(v.value[:0], len(want))[:len(want)]
		if _, err := io.ReadFull(stored, v.value); err != nil {
			return err
		}
		if !bytes.Equal(want, v.value) {
			return errDiffers
		}
	}
	return nil
}

func (v *verifier) compareMap(ctx context.Context, planned plannedTree) error {
	t, err := tree.OpenMap(raw.Of(v.tx), record.ID(planned.id), keys.Any)
	if err != nil {
		return err
	}
	var want int64
	for e, err := range v.entries(ctx, planned) {
		if err == nil {
			err = v.compareEntry(&t, e)
		}
		if err != nil {
			return fmt.Errorf("entry %d: %w", want, err)
		}
		want++
		v.progress.step()
	}
	got, err := t.Len()
	if err == nil && got != want {
		return fmt.Errorf("%d entries in place of %d: %w", got, want, errDiffers)
	}
	return err
}

func (v *verifier) compareEntry(t *tree.Tree, e mapEntry) (err error) {
	var found bool
	v.value, found, err = t.Get(e.stored, v.value[:0])
	if err == nil && (!found || !bytes.Equal(e.value, v.value)) {
		return errDiffers
	}
	return err
}

// compareCount finds the records that the source does not have.
func (v *verifier) compareCount() error {
	got, err := v.tx.Count()
	if want := v.counts.Converted + v.counts.Kept; err == nil && got != want {
		return fmt.Errorf("%d records in place of %d: %w", got, want, errDiffers)
	}
	return err
}

func (v *verifier) compareNames() error {
	var got []recman.Name
	for name, err := range v.tx.Names() {
		if err != nil {
			return err
		}
		got = append(got, name)
	}
	if !slices.Equal(got, v.r.storedNames()) {
		return fmt.Errorf("the names: %w", errDiffers)
	}
	return nil
}

func (v *verifier) compareRoots() error {
	want := make([]ID, recman.NumRoots)
	copy(want, v.r.Roots())
	for i := range want {
		got, err := v.tx.Root(i)
		if err != nil {
			return err
		}
		if got != want[i] {
			return fmt.Errorf("root %d: %w", i, errDiffers)
		}
	}
	return nil
}
