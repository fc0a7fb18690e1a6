package recman

import (
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// partTx is a raw.Part. While one of its calls runs, the optimisticTx notes reads and
// changes as the part's.
type partTx struct {
	rawTx
	o      *optimisticTx
	reads  readSet
	holds  func(base, newest raw.Tx) bool
	pinned bool
	stale  bool // at the commit: its changes give way to its steps
}

// redoStep makes one of a part's changes anew.
type redoStep struct {
	part *partTx
	run  func(newest raw.Tx) error
}

func (r rawTx) NewPart() raw.Part {
	o, ok := r.tx.sink.(*optimisticTx)
	if !ok {
		return nil
	}
	p := &partTx{rawTx: r, o: o, reads: readSet{}}
	o.parts = append(o.parts, p)
	return p
}

func (p *partTx) Expect(holds func(base, newest raw.Tx) bool) { p.holds = holds }
func (p *partTx) Redo(step func(newest raw.Tx) error)         { p.o.redo = append(p.o.redo, redoStep{p, step}) }
func (p *partTx) Pin()                                        { p.pinned = true }

func (p *partTx) enter() *partTx { p.o.acting = p; return p }
func (p *partTx) leave()         { p.o.acting = nil }

func (p *partTx) Lookup(id record.ID) (raw.Entry, error) {
	defer p.enter().leave()
	return p.rawTx.Lookup(id)
}

func (p *partTx) Read(id record.ID, dst []byte) ([]byte, raw.Entry, error) {
	defer p.enter().leave()
	return p.rawTx.Read(id, dst)
}

func (p *partTx) Insert(kind record.Kind, data []byte) (record.ID, error) {
	defer p.enter().leave()
	return p.rawTx.Insert(kind, data)
}

func (p *partTx) Put(id record.ID, kind record.Kind, data []byte) error {
	defer p.enter().leave()
	return p.rawTx.Put(id, kind, data)
}

func (p *partTx) Delete(id record.ID) error { return p.Put(id, record.Dead, nil) }

// rely notes that the caller goes by a change, which can then be dropped only
// together with the caller's own.
func (o *optimisticTx) rely(c pending) {
	if c.part != nil && c.part != o.acting {
		c.part.Pin()
	}
}

// dropped reports whether the commit leaves the change out.
func (c pending) dropped() bool { return c.part != nil && c.part.stale }

// validateParts marks the parts that must be redone, or gives ErrConflict.
func (o *optimisticTx) validateParts(x *writeTx) error {
	if len(o.parts) == 0 {
		return nil
	}
	base, newest := new(Tx).attach(o.db, &readTx{snapshot: o.snapshot}, nil), new(Tx).attach(o.db, x, x)
	for _, p := range o.parts {
		current, err := p.reads.current(x)
		if err != nil {
			return err
		}
		if p.stale = !current; p.stale && (p.pinned || !p.holds(rawTx{base}, rawTx{newest})) {
			return ErrConflict
		}
	}
	return nil
}

// redoStale has the stale parts make their changes in the writing transaction.
func (o *optimisticTx) redoStale(x *writeTx) error {
	if len(o.redo) == 0 {
		return nil
	}
	newest := new(Tx).attach(o.db, x, x)
	for _, step := range o.redo {
		if !step.part.stale {
			continue
		}
		if err := step.run(rawTx{newest}); err != nil {
			return err
		}
	}
	return newest.flushLocals()
}
