package structure

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
)

// Rebuilt is a structure that Repair has made from remains.
type Rebuilt struct {
	Kind record.Kind
	Head record.ID
	Was  record.ID // its head before, or 0 if that is not known
	Kept string    // such as "3 of 5 entries"
}

// Repair rebuilds the structures, and deletes the records that are left over.
func (p *Plan) Repair(ctx context.Context) (all []Rebuilt, err error) {
	if err := p.distributeRows(ctx); err != nil {
		return nil, err
	}
	for _, w := range p.wrecks {
		if w.doubtful && w.table.Empty() {
			continue
		}
		r, err := w.rebuild(p.census.Tx())
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		all = append(all, r)
	}
	return all, p.clearAway(ctx)
}

func (p *Plan) distributeRows(ctx context.Context) error {
	d := rowset.Distribution{Census: p.census, Stale: p.damage.Stale, Unseen: p.unseen > 0}
	for _, w := range p.wrecks {
		if w.doubtful {
			d.Fallback = w.table
		} else if w.table != nil {
			d.Wrecks = append(d.Wrecks, w.table)
			if p.damage.First(w.was) == w.was { // its slot was new, so all later ids are higher
				w.table.Floor = w.was
			}
		}
	}
	unplaced, err := d.Distribute(ctx, p.rows)
	for _, table := range unplaced {
		p.wrecks = append(p.wrecks, &wreck{table: table})
	}
	return err
}

func (w *wreck) rebuild(tx raw.Tx) (r Rebuilt, err error) {
	r = Rebuilt{Kind: record.Map, Head: w.home, Was: w.was}
	if w.tree != nil {
		r.Head, r.Kept, err = w.tree.RebuildMap()
		return r, err
	}
	if r.Head == 0 {
		if r.Head, err = tx.Insert(record.Reserved, nil); err != nil {
			return r, err
		}
	}
	if w.table != nil {
		r.Kind = record.Table
		r.Kept, err = w.table.Rebuild(r.Head)
	} else {
		r.Kind = record.Cache
		r.Kept, err = w.cache.Rebuild(r.Head)
	}
	return r, err
}

// clearAway deletes the reserved ids that found no use, and the nodes that no
// structure owns.
func (p *Plan) clearAway(ctx context.Context) (err error) {
	tx := p.census.Tx()
	for _, id := range slices.Concat(slices.Sorted(maps.Keys(p.damage.Lost)), p.census.Reserved()) {
		e, err := tx.Lookup(id)
		if err == nil && e.Kind == record.Reserved {
			err = tx.Delete(id)
		}
		if err != nil && !errors.Is(err, fault.ErrNotFound) {
			return err
		}
	}
	Check(ctx, tx, func(error) {}, func(e raw.Entry) {
		if err == nil {
			err = tx.Delete(e.ID)
		}
	})
	return cmp.Or(err, ctx.Err())
}
