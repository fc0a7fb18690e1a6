package pagemgr

import (
	"context"
	"slices"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/claims"
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// Tx is the one transaction that changes the store. It reads its own changes.
// Once Err is set it can only be rolled back, wholly or to a savepoint.
type Tx struct {
	View
	*scratch
	*writer
	current state
	base    *snapshot
	pin     Pin // keeps the mappings alive past Close
	owner   claims.Owner
	horizon Seq

	epoch, firstEpoch epoch

	unlogged  bool   // the commit must be a checkpoint, so changes are not listed
	replaying bool   // recovery's: nothing may be written
	allocated bool   // has claims on pages
	moveFrom  PageNo // if not 0, a log that passes this page is to move down
}

// scratch is the memory that one transaction hands on to the next.
type scratch struct {
	data    writeBuffer
	changes []change
	record  []byte
	saved   []savepoint
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// Begin waits for the last transaction to end, and starts one.
func (m *Manager) Begin(ctx context.Context) (*Tx, error) {
	if err := m.WriteErr(); err != nil {
		return nil, err
	}
	w, err := m.awaitWriter(ctx)
	if err != nil {
		return nil, err
	}
	pin, err := m.Pin()
	if err != nil {
		w.release()
		return nil, err
	}
	tx := w.newTx()
	tx.pin = pin
	tx.releaseRetired()
	if err := tx.Fail(m.WriteErr()); err != nil {
		tx.end()
		return nil, err
	}
	return tx, nil
}

// newTx starts on the newest state, which need not be durable yet.
func (w *writer) newTx() *Tx {
	m := w.m
	tx := &Tx{writer: w, scratch: scratches.Get().(*scratch), owner: claims.NewOwner()}
	m.mu.Lock()
	tx.base = m.head.Load()
	oldest := m.oldest().seq
	tx.horizon = min(oldest, m.durable.seq, m.durable.log.proven+1+Seq(m.limits.FalseProof))
	m.mu.Unlock()
	m.disk.unmapOutgrown(tx.base.seq+1, oldest)
	tx.current = tx.base.state
	tx.current.seq, tx.current.credit = tx.current.seq+1, 0
	tx.View = View{state: &tx.current, pending: &tx.data}
	tx.newEpoch()
	tx.firstEpoch = tx.epoch
	return tx
}

func (tx *Tx) newEpoch() { tx.epoch = epoch(tx.m.epochs.Add(1)) }

// Seq returns the number that the transaction's commit will have.
func (tx *Tx) Seq() Seq { return tx.current.seq }

// Horizon returns the newest commit whose freed space may be written again:
// it is durable, no reader is older, and recovery will not verify that space.
func (tx *Tx) Horizon() Seq { return tx.horizon }

// Base returns a view of the state that the transaction began on.
func (tx *Tx) Base() View { return View{state: &tx.base.state} }

// Rollback ends the transaction with no effect. It returns once the state that
// the transaction read is durable, so that the caller cannot have learnt of a
// commit that a crash then undoes. After an end it does nothing.
func (tx *Tx) Rollback() error {
	if tx.scratch == nil {
		return nil
	}
	tx.end()
	return tx.m.await(tx.base.seq)
}

// end gives up all that the transaction took, and lets the next one start.
func (tx *Tx) end() {
	if tx.allocated {
		tx.m.space.dropClaims(tx.owner)
	}
	tx.data.reset()
	tx.changes, tx.saved = tx.changes[:0], slices.Delete(tx.saved, 0, len(tx.saved))
	scratches.Put(tx.scratch)
	tx.scratch, tx.pending = nil, nil
	tx.err = fault.ErrTxDone
	if tx.pin != (Pin{}) {
		tx.pin.Release()
	}
	tx.release()
}

// savepoint is a state that a transaction can return to.
type savepoint struct {
	state   state
	err     error
	flushes int
	writes  int
	changes int
}

// Save opens a savepoint, which Restore or Keep must close. While one is open
// the caller must not overwrite, discard or free what it wrote before it.
func (tx *Tx) Save() {
	tx.newEpoch()
	tx.saved = append(tx.saved, savepoint{tx.current, tx.err, tx.data.flushes, len(tx.data.writes), len(tx.changes)})
}

// Keep closes the newest savepoint and keeps the changes made since.
func (tx *Tx) Keep() { tx.saved = slices.Delete(tx.saved, len(tx.saved)-1, len(tx.saved)) }

// Restore closes the newest savepoint and undoes all since, failures included.
func (tx *Tx) Restore() {
	sp := &tx.saved[len(tx.saved)-1]
	tx.newEpoch()
	tx.current, tx.err, tx.changes = sp.state, sp.err, tx.changes[:sp.changes]
	if tx.data.flushes == sp.flushes {
		tx.data.truncate(sp.writes)
	} else {
		tx.data.truncate(0)
	}
	tx.Keep()
}

// Saved returns a view of the newest open savepoint, if there is one.
func (tx *Tx) Saved() (View, bool) {
	if len(tx.saved) == 0 {
		return View{}, false
	}
	return View{state: &tx.saved[len(tx.saved)-1].state}, true
}
