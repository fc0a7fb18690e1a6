package recman

import (
	"context"
	"errors"
)

// optimisticTries is how often a function may lose before it is run alone.
const optimisticTries = 3

// WriteConcurrent is Write for transactions that run side by side. fn works on
// its own snapshot, with its own ids and space, so that slow encoding or a long
// upload holds up no other writer. The result is as if the transactions had run
// one at a time: if another commit has changed a record, name or root that fn
// read or wrote, or the records that it listed or counted, fn is run again.
//
// So fn must be safe to repeat, and an id counts only from its last run. After
// three conflicts fn runs as in Write, where it cannot lose. If ctx ends before
// the commit, nothing changes.
func (db *DB) WriteConcurrent(ctx context.Context, fn func(*Tx) error) error {
	for try := 0; ctx.Err() == nil; try++ {
		if try == optimisticTries {
			return db.WriteContext(ctx, fn)
		}
		o, err := db.beginOptimisticTx(ctx)
		if err != nil {
			return db.failed("begin", err)
		}
		tx := new(Tx).attach(db, o, o)
		if err := tx.run(unlessCancelled(ctx, fn)); !o.lost {
			return err
		}
	}
	return db.failed("begin", ctx.Err())
}

// commit checks that all the transaction read still holds, and then makes its changes
// in a writeTx. One that changed nothing is right as of its snapshot.
func (o *optimisticTx) commit() error {
	if len(o.order) == 0 {
		return nil
	}
	if err := o.pages.Sync(); err != nil {
		return err
	}
	x, err := o.db.beginWriteTx(o.ctx)
	if err != nil {
		return err
	}
	defer x.end()
	if err := o.validate(x); err != nil {
		o.lost = errors.Is(err, ErrConflict)
		return err
	}
	for _, id := range o.order {
		if addr := o.changes[id].addr; !addr.IsZero() {
			if err := x.writer.Heap.Adopt(addr); err != nil {
				return err
			}
		}
	}
	for _, id := range o.order {
		if err := o.changes[id].replay(x, id); err != nil {
			return o.db.noteSpace(err)
		}
	}
	return x.commit()
}

func (o *optimisticTx) validate(x *writeTx) error {
	if x.table.Commit().Number == o.table.Commit().Number {
		return nil
	}
	if o.listedAll || o.listed && x.table.Churn() != o.table.Churn() {
		return ErrConflict
	}
	for id, seen := range o.reads {
		now, err := x.lookup(id)
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		if now.Stamp != seen {
			return ErrConflict
		}
	}
	for id, c := range o.changes {
		if c.origin == existing {
			continue
		}
		if err := x.available(id); errors.Is(err, ErrExists) {
			return ErrConflict
		} else if err != nil {
			return err
		}
	}
	return nil
}
