package jdbm

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

// batchSize is the number of ids and entries after which a transaction
// ends. Until then it holds their part of the store's tables in memory.
var batchSize int64 = 1 << 17

// A loader writes a migration into an empty store.
type loader struct {
	*migration
	db       *recman.DB
	progress *progress
	tx       *recman.Tx
	written  int64 // in tx
	data     bytes.Reader
}

// load takes all of jdbm's ids first, in ascending order: the store packs such
// ids, and gives the nodes of the maps new ones above them.
func load(ctx context.Context, m *migration, db *recman.DB, p *progress) error {
	l := &loader{migration: m, db: db, progress: p}
	if err := l.begin(); err != nil {
		return err
	}
	defer func() { _ = l.tx.Rollback() }()
	for _, stage := range []func(context.Context) error{l.putItems, l.fillMaps, l.setNames} {
		if err := stage(ctx); err != nil {
			return err
		}
	}
	return l.tx.Commit()
}

func (l *loader) begin() error {
	tx, err := l.db.BeginWrite()
	if err == nil {
		l.tx, l.written = tx, 0
	}
	return err
}

// wrote counts ids or entries, and starts a new transaction if this one is full.
func (l *loader) wrote(n int64) error {
	if l.written += n; l.written < batchSize {
		return nil
	}
	if err := l.tx.Commit(); err != nil {
		return err
	}
	return l.begin()
}

// putItems accounts for every id that jdbm has room for. It stores the records,
// reserves the ids of the maps, and retires the rest.
func (l *loader) putItems(ctx context.Context) error {
	nextID, stop := iter.Pull(l.r.store.IDs())
	defer stop()
	retireBefore := func(item ID) error {
		for id, ok := nextID(); ok && ID(id) != item; id, ok = nextID() {
			if err := cmp.Or(ctx.Err(), l.retire(ID(id))); err != nil {
				return err
			}
		}
		return nil
	}
	for it, err := range l.items(ctx) {
		if err == nil {
			err = retireBefore(it.id)
		}
		if err == nil {
			err = l.putItem(it)
		}
		if err != nil {
			return err
		}
		l.progress.step()
	}
	return retireBefore(0)
}

func (l *loader) putItem(it item) error {
	if it.form == asMap {
		return l.restore(it.id, record.Reserved, nil)
	}
	l.data.Reset(it.data)
	return l.restore(it.id, record.Value, &l.data)
}

// retire keeps the store from ever giving out id, which a value may still hold
// as a stale link. It also leaves no gaps in jdbm's evenly spaced ids, and the
// store finds such ids faster.
func (l *loader) retire(id ID) error {
	const lastGeneration = 1<<53 - 1<<40 // of the ids that share their low 40 bits
	if err := l.restore(id|lastGeneration, record.Dead, nil); !errors.Is(err, recman.ErrExists) {
		return err
	}
	return nil
}

func (l *loader) restore(id ID, kind record.Kind, data io.Reader) error {
	if err := raw.Of(l.tx).Restore(record.ID(id), kind, data); err != nil {
		return fmt.Errorf("storing record %d: %w", id, err)
	}
	return l.wrote(1)
}

// fillMaps commits only between maps. Within one transaction a leaf that is
// written again keeps its space, and a map has few records for its entries.
func (l *loader) fillMaps(ctx context.Context) error {
	for _, planned := range l.plan.trees {
		if err := l.fillMap(ctx, planned); err != nil {
			return fmt.Errorf("storing tree %d: %w", planned.id, err)
		}
		if err := l.wrote(1 + planned.entries); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) fillMap(ctx context.Context, planned plannedTree) error {
	// A map for any keys also opens with the type that its keys have in common.
	t, err := tree.CreateMapAt(raw.Of(l.tx), record.ID(planned.id), keys.Any)
	if err != nil {
		return err
	}
	for e, err := range l.entries(ctx, planned) {
		if err == nil {
			_, err = t.Put(e.stored, e.value)
		}
		if err != nil {
			return err
		}
		l.progress.step()
	}
	return nil
}

// setNames sets the names and the roots.
func (l *loader) setNames(ctx context.Context) error {
	for _, n := range l.r.storedNames() {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := l.tx.SetNamed(n.Name, n.ID); err != nil {
			return err
		}
	}
	for i, root := range l.r.Roots() {
		if root == 0 {
			continue
		}
		if err := l.tx.SetRoot(i, root); err != nil {
			return err
		}
	}
	return nil
}
