package pagemgr

import (
	"context"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// writer is the right to change the lists. A Manager has exactly one, which
// rests in Manager.idle while nobody holds it. Only a writer can make a Tx, and
// only a Tx can change a list: two at once would share their leaves' edits.
type writer struct{ m *Manager }

// tryWriter returns the writer, or nil if another holds it.
func (m *Manager) tryWriter() *writer {
	select {
	case w := <-m.idle:
		return w
	default:
		return nil
	}
}

// awaitWriter waits for the writer.
func (m *Manager) awaitWriter(ctx context.Context) (*writer, error) {
	if w := m.tryWriter(); w != nil {
		return w, nil
	}
	select {
	case w := <-m.idle:
		return w, nil
	case <-m.closing:
		return nil, fault.ErrClosed
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// release passes the writer on. The transaction that it made does that as it ends.
func (w *writer) release() { w.m.idle <- w }
