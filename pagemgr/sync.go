package pagemgr

import (
	"errors"
	"fmt"
	"runtime"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// await returns once commit seq is visible. Of those who wait, one syncs for all.
func (m *Manager) await(seq Seq) error {
	if m.noSync {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.durable.seq < seq {
		switch {
		case m.syncErr != nil:
			return m.syncErr
		case m.syncing:
			m.synced.Wait()
		default:
			m.sync()
		}
	}
	return nil
}

// syncNow makes durable all that was written before the call.
func (m *Manager) syncNow() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for m.syncing {
		m.synced.Wait()
	}
	if m.syncErr == nil {
		m.sync()
	}
	return m.syncErr
}

// sync syncs the file. Syncs never overlap, since an operating system may
// report a lost write to just one of them. The caller holds m.mu, which is let
// go meanwhile.
func (m *Manager) sync() {
	m.syncing = true
	if len(m.idle) == 0 {
		// The next writer has been woken onto this processor, and would otherwise
		// wait behind the system call until another came to fetch it.
		m.mu.Unlock()
		runtime.Gosched()
		m.mu.Lock()
	}
	durable, covered := m.durable, m.head.Load()
	m.mu.Unlock()

	err := m.disk.change(m.disk.file.Sync)
	if err != nil && !errors.Is(err, fault.ErrClosed) {
		// The kernel may have dropped the pages, so a second try proves nothing.
		err = fmt.Errorf("sync: %w", err)
		m.disk.breakWith(err)
		if !m.noSync {
			m.eraseTail(durable.log)
		}
	}

	m.mu.Lock()
	m.syncing, m.syncErr = false, err
	if err == nil && covered.seq > m.durable.seq {
		m.durable = covered
		m.show(covered)
	}
	m.synced.Broadcast()
}

func (m *Manager) durableSeq() Seq {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.durable.seq
}

// unsyncedBytes returns how much data the commits that are not durable vouch for.
func (m *Manager) unsyncedBytes() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return int(m.head.Load().log.weight - m.durable.log.weight)
}
