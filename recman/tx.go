package recman

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/gojdbm/gojdbm/internal/base/claims"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// Tx is a transaction. It reads one commit, and its own changes.
type Tx struct {
	txHandle
	db     *DB
	source source
	sink   sink // nil if the transaction only reads
	commit uint64
	done   atomic.Bool

	managed    bool // a function was given the Tx, and its caller ends it
	savepoints int
	streaming  bool                     // a caller's io.Reader is running
	scans      []*claims.Set[record.ID] // for each IDs under way, the records made since
	uploads    *uploads                 // nil outside WriteConcurrent
	locals     []local
	reading    sync.Mutex // held by a Stream of a writing transaction
}

// attach makes tx the front of a transaction, whose sink is nil if it only reads.
func (tx *Tx) attach(db *DB, from source, to sink) *Tx {
	tx.txHandle = raw.NewHandle[raw.Tx](rawTx{tx})
	tx.db, tx.source, tx.sink, tx.commit = db, from, to, from.commitNumber()
	return tx
}

// CommitNumber returns the number of the commit that the transaction began on.
// Each commit that changes something has the next number.
func (tx *Tx) CommitNumber() uint64 {
	if tx == nil {
		return 0
	}
	return tx.commit
}

// owner returns the transaction's DB, which for a nil or zero Tx is nil.
func (tx *Tx) owner() *DB {
	if tx == nil {
		return nil
	}
	return tx.db
}

// readErr returns why the transaction cannot be used, or nil.
func (tx *Tx) readErr() error {
	switch {
	case tx.owner() == nil:
		return raw.ErrNoTx
	case tx.done.Load():
		return ErrTxDone
	case tx.db.pages.Closed():
		return ErrClosed
	case tx.sink != nil:
		return tx.sink.fail(nil)
	}
	return nil
}

var errNoFunc = fmt.Errorf("%w: a nil function", ErrInvalid)

var errReadingTx = fmt.Errorf("the transaction is %w", ErrReadOnly)

// writeErr returns why the transaction cannot be changed, or nil.
func (tx *Tx) writeErr() error {
	switch err := tx.readErr(); {
	case err != nil:
		return err
	case tx.sink == nil:
		return errReadingTx
	case tx.streaming:
		return fmt.Errorf("%w: a write from within a stream's reader", ErrInvalid)
	}
	return nil
}

// run gives the transaction to fn, and ends it.
func (tx *Tx) run(fn func(*Tx) error) error {
	tx.managed = true
	defer tx.end()
	if fn == nil {
		return failed("begin", errNoFunc)
	}
	if err := fn(tx); err != nil || tx.sink == nil {
		return err
	}
	return tx.finish()
}

func (tx *Tx) end() {
	if tx.done.Swap(true) {
		return
	}
	tx.source.end()
	for _, l := range tx.locals {
		if e, ok := l.Local.(raw.Ender); ok {
			e.End()
		}
	}
}

// endErr returns why the caller may not end the transaction, or nil.
func (tx *Tx) endErr() error {
	switch {
	case tx.owner() == nil:
		return raw.ErrNoTx
	case tx.done.Load():
		return ErrTxDone
	case tx.managed || tx.savepoints > 0 || tx.streaming:
		return fmt.Errorf("%w: a function that is given a transaction ends it by returning", ErrInvalid)
	}
	return nil
}

// Commit makes the transaction's changes the store's, all or none, and ends it.
// They are durable when it returns, unless Options.NoSync is set. For a reading
// transaction it is Rollback.
func (tx *Tx) Commit() error {
	if err := tx.endErr(); err != nil {
		return tx.owner().failed("commit", err)
	}
	defer tx.end()
	if tx.sink == nil {
		return nil
	}
	return tx.finish()
}

func (tx *Tx) finish() error {
	err := tx.flushLocals()
	if err == nil {
		err = tx.sink.commit()
	}
	return tx.owner().failed("commit", err)
}

// Rollback ends the transaction with no effect. After its end it gives
// ErrTxDone and does no harm, so it can be deferred.
func (tx *Tx) Rollback() error {
	err := tx.endErr()
	if err == nil {
		tx.end()
	}
	return tx.owner().failed("roll back", err)
}

// Savepoint runs fn. If fn returns an error or panics, what it changed is undone,
// and the transaction can go on. Savepoints nest.
func (tx *Tx) Savepoint(fn func() error) error {
	if err := tx.flushLocals(); err != nil {
		return tx.owner().failed("savepoint", err)
	}
	if fn == nil {
		return failed("savepoint", errNoFunc)
	}
	kept := false
	tx.savepoints++
	defer func() {
		if tx.savepoints--; !kept {
			for _, l := range tx.locals {
				l.Reset()
			}
		}
	}()
	err := tx.sink.savepoint(fn)
	kept = err == nil
	return err
}
