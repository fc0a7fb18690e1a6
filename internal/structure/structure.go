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
	owned := idSet{}
	own := func(id record.ID) {
		if owned.has(id) {
			problem(fault.Corruptf("record %d has two owners", id))
		}
		owned.add(id)
	}
	inner := false
	for e, err := range tx.Entries() {
		if err != nil || ctx.Err() != nil {
			problem(err)
			return
		}
		inner = inner || e.Kind >= record.Row
		checkHead(ctx, tx, e, own, problem)
	}
	if !inner {
		return
	}
	for e, err := range tx.Entries() {
		if err == nil && ctx.Err() == nil && (e.Kind == record.Node || e.Kind == record.Row) && !owned.has(e.ID) {
			orphan(e)
		}
	}
}

// checkHead checks the structure that e is the head of, if any.
func checkHead(ctx context.Context, tx raw.Tx, e raw.Entry, own func(record.ID), problem func(error)) {
	switch e.Kind {
	case record.Map:
		tree.CheckMap(ctx, tx, e.ID, own, problem)
	case record.Table:
		rowset.Check(ctx, tx, e.ID, own, problem)
	case record.Cache:
		cachestore.Check(ctx, tx, e.ID, own, problem)
	}
}

// An idSet has a bit for each id.
type idSet map[record.ID]uint64

func (s idSet) add(id record.ID)      { s[id/64] |= 1 << (id % 64) }
func (s idSet) has(id record.ID) bool { return s[id/64]&(1<<(id%64)) != 0 }
