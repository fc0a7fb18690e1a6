package pagemgr

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// Commit makes the transaction's changes the store's, and ends it. It returns
// once they are durable, unless syncing is off. Meanwhile the next transaction
// may start, and share the sync.
func (tx *Tx) Commit() error {
	if tx.scratch == nil {
		return fault.ErrTxDone
	}
	err := tx.publish()
	tx.end()
	if err != nil {
		return err
	}
	tx.m.removal.wrote()
	return tx.m.await(tx.Seq())
}

// publish writes the transaction and makes it the newest state.
func (tx *Tx) publish() error {
	m := tx.m
	m.committing.Lock()
	defer m.committing.Unlock()
	if err := tx.Fail(m.WriteErr()); err != nil {
		return err
	}
	if err := tx.data.flush(m.disk); err != nil {
		return err
	}
	short := tx.reserve(tx.margin())
	switch {
	case short != nil && !errors.Is(short, fault.ErrNoSpace):
		return short
	case short != nil && tx.current.credit < 0 && tx.reserve(tx.margin()/2) != nil:
		return short
	case short != nil:
		// A checkpoint now is what keeps one possible later.
	case !tx.unlogged && tx.current.dirtyBytes <= m.limits.DirtyBytes && tx.current.dirtyPages <= m.limits.DirtyPages:
		if err := tx.appendToLog(); !errors.Is(err, errLogFull) && !errors.Is(err, fault.ErrNoSpace) {
			return err
		}
	}
	switch err := tx.checkpoint(); {
	case errors.Is(err, fault.ErrNoSpace):
		return fmt.Errorf("%w; a transaction that changes fewer records may still fit", err)
	case errors.Is(err, fault.ErrCorrupt):
		return fmt.Errorf("%w; no checkpoint can pass that, so salvage the store", err)
	default:
		return err
	}
}

var errLogFull = errors.New("the log is full")

// appendToLog publishes the transaction by a commit record.
func (tx *Tx) appendToLog() error {
	m, log := tx.m, &tx.current.log
	// Recovery verifies the data of every commit that no record proves synced.
	// To keep that little, a commit syncs first if there would be too much, and
	// then vouches for nothing. On a full disk it does so too, as the proof is
	// what lets freed space be used again.
	writes, weight := tx.data.ranges, len(tx.data.bytes)
	syncFirst := tx.data.flushes > 0 || m.space.tight.Load() || m.unsyncedBytes()+weight > m.limits.BufferBytes
	if syncFirst {
		writes, weight = nil, 0
	}
	b := tx.encodeRecord(writes, log.size()-nextSector(log.used))
	if tx.err != nil {
		return tx.err
	}
	if b == nil {
		return errLogFull
	}
	r := record{seq: tx.Seq(), end: tx.End(), lastSum: log.lastSum}
	if !syncFirst {
		r.dataSum = tx.data.sum.Sum()
	} else if err := m.syncNow(); err != nil {
		return err
	}
	if r.proven = m.durableSeq(); r.proven == tx.base.seq {
		log.used = nextSector(log.used)
	}
	sum := r.seal(b, log.salt)
	// A sync that has failed meanwhile was too early to erase this record.
	if err := cmp.Or(m.disk.write(b, log.tail()), m.disk.brokenErr()); err != nil {
		m.eraseTail(tx.base.log)
		return err
	}
	log.used, log.lastSum, log.proven = log.used+len(b), sum, r.proven
	log.weight += int64(weight)
	m.advance(tx.current, false)
	return nil
}

// eraseTail tries to erase the record after the log's tail, whose commit has been
// reported as failed, so that the next Open does not find it in the page cache.
func (m *Manager) eraseTail(log logState) {
	_ = m.disk.writeZeros(log.tail(), int64(min(nextSector(log.used)+8, log.size())-log.used))
}

// advance makes st the newest state.
func (m *Manager) advance(st state, durable bool) {
	s := &snapshot{state: st}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.snapshots = append(m.snapshots, s)
	m.head.Store(s)
	if durable {
		m.durable = s
		m.synced.Broadcast()
	}
	if durable || m.noSync {
		m.show(s)
	}
}
