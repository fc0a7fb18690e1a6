package rwstore

import (
	"slices"

	"github.com/gojdbm/gojdbm/pagemgr"
)

// Mover is a plan to pack values towards the start of the file. It may be used
// over many transactions, with others between: it only advises, and every place
// that it suggests is checked.
type Mover struct {
	// Limit is where the store would end, about, if it were packed.
	Limit pagemgr.PageNo

	classes [numClasses]struct {
		targets []pagemgr.PageNo // the blocks that may have holes, lowest first
		last    pagemgr.PageNo   // the blocks up to this one suffice for the class
	}
	buf []byte
}

// Plan makes a plan for the store as v shows it.
func Plan(v *pagemgr.View) (*Mover, error) {
	m, pages := new(Mover), v.InUse()
	var room [numClasses]uint64
	for b := range allBlocks(v) {
		c := &m.classes[b.class]
		if room[b.class] >= b.class.get(v, takenField) {
			pages -= b.class.blockPages()
			continue
		}
		room[b.class] += uint64(b.class.slots())
		if c.last = b.page; b.taken(v) < b.class.slots() {
			c.targets = append(c.targets, b.page)
		}
	}
	m.Limit = pagemgr.PageNo(pages + pages/64)
	return m, v.Err()
}

// Move moves down those pieces of a value that are in the way, and returns its
// new address. It takes what it copies from *budget, and stops when that is
// spent: the caller then calls again, in a later transaction.
func (m *Mover) Move(a *Allocator, addr Addr, budget *int64) (Addr, error) {
	if addr.depth() == 0 {
		return m.movePiece(a, addr, budget)
	}
	v := a.pages.Fork()
	n, err := readNode(&v, addr)
	if err != nil {
		return addr, err
	}
	before := slices.Clone(n.children)
	for i := 0; i < len(n.children) && *budget > 0; i++ {
		if n.children[i], err = m.Move(a, n.children[i], budget); err != nil {
			return addr, err
		}
	}
	if !slices.Equal(n.children, before) {
		// The children have moved, so there is no going on without a new node.
		fresh, err := a.replacePiece(n.encode(), addr)
		if err != nil {
			return addr, a.pages.Fail(err)
		}
		a.freePiece(addr)
		addr = fresh.withDepth(addr.depth())
	}
	return m.movePiece(a, addr, budget)
}

func (m *Mover) movePiece(a *Allocator, piece Addr, budget *int64) (Addr, error) {
	if *budget <= 0 || !m.inTheWay(piece) {
		return piece, nil
	}
	take := m.takeRun
	if piece.inSlot() {
		take = m.takeSlot
	}
	moved := take(a, piece)
	if moved.IsZero() {
		return piece, a.pages.Err()
	}
	var err error
	v := a.pages.Fork()
	if m.buf, err = appendPiece(&v, piece, m.buf[:0]); err != nil {
		return piece, a.pages.Fail(err)
	}
	a.pages.Credit(-moved.footprint())
	a.write(moved, m.buf)
	a.freePiece(piece)
	*budget -= piece.footprint()
	return moved, a.pages.Err()
}

func (m *Mover) inTheWay(piece Addr) bool {
	if !piece.inSlot() {
		return piece.run().End() > m.Limit
	}
	b := piece.block()
	return b.page > m.classes[b.class].last || b.run().End() > m.Limit
}

// takeRun takes a lower place for a piece, or returns the zero Addr.
func (m *Mover) takeRun(a *Allocator, piece Addr) Addr {
	run, ok := a.pages.AllocBelow(piece.run().Count, piece.page())
	if !ok {
		return Addr{}
	}
	a.setRunLive(run.First)
	return piece.at(run.First, 0)
}

// takeSlot takes a lower place for a piece, or returns the zero Addr: the lowest
// hole, or the start of a new block if that is lower and the hole is past Limit.
func (m *Mover) takeSlot(a *Allocator, piece Addr) Addr {
	tx, v := a.pages, &a.pages.View
	source := piece.block()
	c := &m.classes[source.class]
	target, slot := source, 0
	for ; len(c.targets) > 0 && c.targets[0] < source.page; c.targets = c.targets[1:] {
		b := block{c.targets[0], source.class}
		if hole, ok := b.firstHole(v); ok && b.exists(v) {
			target, slot = b, hole
			break
		}
	}
	if target == source || target.run().End() > m.Limit {
		if run, ok := tx.AllocBelow(source.class.blockPages(), target.page); ok {
			target.page, slot = run.First, 0
			target.create(tx)
			c.targets = slices.Insert(c.targets, 0, target.page)
		}
	}
	if target == source {
		return Addr{}
	}
	target.occupy(tx, slot)
	target.settle(tx)
	return piece.at(target.page, slot)
}
