package pagemgr

import (
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// upgrade turns the headers of a format 1 store to format 2, before its first
// record that an earlier release would misread. Nothing else differs, and the
// records that the log has already stay good.
func (m *Manager) upgrade() error {
	if !m.outdated {
		return nil
	}
	log := m.head.Load().log
	p, err := withProof(m.header, 0)
	if err == nil {
		err = m.turnHeaders(p, log)
	}
	m.outdated = err != nil
	return err
}

// distrustFree bars writes to a format 1 store whose FREE is wrong, as its Close
// could leave it beside a transaction. Every record is whole then, until a write
// is given a page that is in use. It reads FREE and the directories.
func (m *Manager) distrustFree() {
	v := View{state: &m.durable.state}
	var unused uint64
	v.eachUnused(v.End(), func(r Run) { unused += r.Count })
	wrong := unused != v.Var(varFreePages)
	for a := range Array(numArrays) {
		v.walk(a, func(n *node, _ int, _ uint64) bool {
			for _, p := range n.home.copies() {
				wrong = wrong || v.unusedFrom(p, 1) == 1
			}
			return !wrong
		})
	}
	if wrong && v.err == nil {
		m.disk.breakWith(fmt.Errorf("%w; salvage the store, which loses nothing", fault.Corruptf("FREE lists pages that are in use")))
	}
}
