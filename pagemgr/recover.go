package pagemgr

import (
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// recoverFrom replays the log over a checkpoint, in memory, and makes the result
// the store's state. It returns how many bytes of the log, past the last whole
// commit, hold leftovers. With onLoss, damage is reported to that and passed over.
func (m *Manager) recoverFrom(h *header, onLoss func(error)) (leftover int, err error) {
	lost := func(err error) error {
		if err == nil || onLoss == nil {
			return err
		}
		onLoss(err)
		return nil
	}
	area := make([]byte, h.log.size())
	if err := lost(m.disk.readPlain(area, h.log.tail())); err != nil {
		return 0, err
	}
	found := scanLog(area, h.log)
	records, proven := found.chain, h.log.proven
	for _, r := range slices.Concat(found.chain, found.strays) {
		proven = max(proven, r.proven)
	}
	if next := h.seq + Seq(len(records)) + 1; proven >= next {
		at := h.log.tail()
		for _, r := range records {
			at = h.log.tail() + Offset(r.after())
		}
		err := fault.Corruptf("page %d (log): the record of a commit that was synced is unreadable", at/PageSize)
		if lost(err) != nil {
			return 0, err
		}
		records = append(records, found.strays...)
	}

	h.m = m
	m.advance(h.state, true)
	m.visible.Store(m.durable)
	tx := m.tryWriter().newTx()
	defer tx.end()
	tx.current.seq, tx.unlogged, tx.replaying = h.seq, true, true
	budget := maxVerifyBytes
	for i, r := range records {
		if r.seq > proven {
			whole, err := m.landed(r, &budget)
			if lost(err) != nil {
				return 0, err
			}
			if !whole {
				m.dropped = len(records) - i
				break
			}
		}
		if err := lost(tx.replay(r)); err != nil {
			return 0, err
		}
		log := &tx.current.log
		tx.current.seq, tx.err = max(r.seq, tx.Seq()), nil
		log.used, log.lastSum, log.proven = r.after(), r.sum, max(log.proven, r.proven)
	}
	if tx.Seq() > h.seq {
		m.advance(tx.current, true)
	}
	leftover = max(found.extent-tx.current.log.used, 0)
	m.report(len(records)-m.dropped, leftover, len(found.strays))
	return leftover, nil
}

// report says what recovery found, and bars writes to a file that was cut.
func (m *Manager) report(replayed, leftover, strays int) {
	if replayed > 0 {
		m.disk.log.Info("recovered commits from the log", "commits", replayed)
	}
	if leftover > 0 {
		m.dropped = max(m.dropped+strays, 1)
		m.disk.log.Warn("dropped torn commits from the end of the log", "commits", m.dropped)
	}
	if err := m.cutShort(&m.durable.state); err != nil {
		m.disk.breakWith(err)
	}
}

func (m *Manager) cutShort(st *state) error {
	size, err := m.disk.file.Size()
	if end := st.vars[varEnd]; err == nil && uint64(size/PageSize) < end {
		return fault.Corruptf("the file is cut at page %d of %d", size/PageSize, end)
	}
	return err
}

// landed reports whether all that a commit wrote reached the disk: the file's
// growth, and the data that its record vouches for.
func (m *Manager) landed(r record, budget *int) (bool, error) {
	if r.end > m.disk.pages() {
		return false, nil
	}
	var sum crc.Double
	var buf []byte
	var err error
	p := bodyReader{rest: r.body}
	p.ranges(func(off Offset, size int) bool {
		if *budget -= size; *budget < 0 {
			err = errTooMuchToVerify
			return false
		}
		buf = slices.Grow(buf[:0], size)[:size]
		err = m.disk.read(buf, off)
		sum.Add(buf)
		return err == nil
	})
	return err == nil && sum.Sum() == r.dataSum, err
}

// maxVerifyBytes is far more than this package leaves for recovery to verify.
const maxVerifyBytes = 256 << 20

var errTooMuchToVerify = fault.Corruptf("the log vouches for more unsynced data than there can be")

// tidy makes a recovered store safe to build on.
func (m *Manager) tidy(headers *[headerPages]page, leftover int) error {
	// After a killed process, what was just read may be in the page cache only.
	if err := m.syncNow(); err != nil {
		return err
	}
	changed := leftover > 0
	// A dropped record must go, or a later write of the same data would revive it.
	if err := m.disk.writeZeros(m.durable.log.tail(), int64(leftover)); err != nil {
		return err
	}
	for at := range PageNo(headerPages) {
		if headers[at] != *m.header {
			m.disk.log.Warn("rewriting a header that was stale or damaged", "page", at)
			if err := m.disk.write(m.header[:], at.Offset()); err != nil {
				return err
			}
			changed = true
		}
	}
	if spare, at := new(page), m.durable.log.spare().Offset(); m.disk.read(spare[:], at) != nil || *spare != *m.header {
		if err := m.disk.write(m.header[:], at); err != nil {
			return err
		}
		changed = true
	}
	if changed {
		return m.syncNow()
	}
	return nil
}
