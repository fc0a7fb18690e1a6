// Package structure checks and repairs what is built out of records: ordered
// maps (package tree), tables (rowset) and persistent caches (cachestore).
//
// The packages in this folder lie below recman, which calls them from Check and
// Salvage. They know the store only as a [raw.Tx], and nothing of users' types:
// btree, table and cache, above recman, add those.
package structure

import (
	"context"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/cachestore"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// Check checks each map, table and cache, and tells problem of all that is wrong.
// It then calls orphan for each inner record or row that none of them owns.
func Check(ctx context.Context, tx raw.Tx, problem func(error), orphan func(raw.Entry)) {
	owned := map[record.ID]uint64{} // a bit for each id
	own := func(id record.ID) {
		if owned[id/64]&(1<<(id%64)) != 0 {
			problem(fault.Corruptf("record %d has two owners", id))
		}
		owned[id/64] |= 1 << (id % 64)
	}
	inner := false
	for e, err := range tx.Entries() {
		if err != nil || ctx.Err() != nil {
			problem(err)
			return
		}
		switch inner = inner || e.Kind >= record.Row; e.Kind {
		case record.Map:
			tree.CheckMap(ctx, tx, e.ID, own, problem)
		case record.Table:
			rowset.Check(ctx, tx, e.ID, own, problem)
		case record.Cache:
			cachestore.Check(ctx, tx, e.ID, own, problem)
		}
	}
	if !inner {
		return
	}
	for e, err := range tx.Entries() {
		if err == nil && ctx.Err() == nil && (e.Kind == record.Node || e.Kind == record.Row) && owned[e.ID/64]&(1<<(e.ID%64)) == 0 {
			orphan(e)
		}
	}
}

// Repair rebuilds, in a salvaged store, each structure that fails its check, from
// those of its records that survive. It tells lost what is gone, with the head.
func Repair(tx raw.Tx, lost func(head record.ID, err error)) error {
	for e, err := range tx.Entries() {
		report := func(err error) { lost(e.ID, err) }
		switch {
		case err != nil:
		case e.Kind == record.Map:
			err = tree.RepairMap(tx, e.ID, report)
		case e.Kind == record.Table:
			err = rowset.Repair(tx, e.ID, report)
		case e.Kind == record.Cache:
			err = cachestore.Repair(tx, e.ID, report)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
