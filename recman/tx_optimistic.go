package recman

import (
	"bytes"
	"context"
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/pagemgr"
	"github.com/gojdbm/gojdbm/rwstore"
	"github.com/gojdbm/gojdbm/translation"
)

// optimisticTx is a transaction of WriteConcurrent: changes laid over a snapshot, and a
// note of all that was read from that.
//
// Its first small values wait in memory, and share blocks with other commits'.
// The rest go straight to the file, into an allocation context.
type optimisticTx struct {
	snapshot
	db     *DB
	ctx    context.Context
	pages  *pagemgr.Context
	heap   *rwstore.Context
	picker translation.Picker

	reads     map[record.ID]record.Stamp // zero for an id that was not found
	listed    bool                       // the user's records were listed or counted
	listedAll bool
	lost      bool // the commit met a conflict

	changes map[record.ID]pending
	slots   map[record.ID]record.ID // the new id in each slot, by the slot's first id
	order   []record.ID             // of the changes, by the first to each id
	serial  uint64                  // of the latest change
	saved   []uint64                // the serial at each open savepoint
	undo    []undo                  // the changes that those can go back to
	optimisticTotals
}

// optimisticTotals is the state that a savepoint restores by copying.
type optimisticTotals struct {
	held  int   // bytes of values in memory
	added int64 // to the count of records
	err   error
}

// maxPendingBytes bounds the values that an optimistic transaction holds in memory.
const maxPendingBytes = 1 << 20

// pending is the latest change to an id.
type pending struct {
	origin origin
	kind   record.Kind // record.Dead if deleted
	data   []byte
	addr   rwstore.Addr // in place of data
	serial uint64
}

// origin is where an optimistic transaction got an id from.
type origin uint8

const (
	existing origin = iota
	picked
	chosen
)

type undo struct {
	id     record.ID
	before pending // zero if there was no change yet
}

func (db *DB) beginOptimisticTx(ctx context.Context) (*optimisticTx, error) {
	pages, err := db.pages.NewContext()
	if err != nil {
		return nil, err
	}
	return &optimisticTx{
		snapshot: snapshot{translation.NewReader(pages.View())},
		db:       db, ctx: ctx, pages: pages, heap: rwstore.NewContext(pages), picker: db.table.NewPicker(),
		reads: map[record.ID]record.Stamp{}, changes: map[record.ID]pending{}, slots: map[record.ID]record.ID{},
	}, nil
}

func (o *optimisticTx) end() {
	o.picker.Close()
	o.pages.Close()
}

func (o *optimisticTx) fail(err error) error {
	if o.err == nil {
		o.err = err
	}
	return o.err
}

// entry describes a change. No stored entry has a stamp like its one, whose
// second word is 0.
func (c pending) entry(id record.ID) entry {
	return entry{ID: id, Kind: c.kind, Stamp: record.Stamp{A: c.serial}}
}

// isPending reports whether e is an optimistic transaction's, and so means nothing outside that.
func isPending(e entry) bool { return e.Stamp.B == 0 }

func (o *optimisticTx) lookup(id record.ID) (entry, error) {
	if c, ok := o.changes[id]; ok {
		if c.kind == record.Dead {
			return entry{}, ErrNotFound
		}
		return c.entry(id), nil
	}
	e, err := o.snapshot.lookup(id)
	if err == nil || errors.Is(err, ErrNotFound) {
		o.reads[id] = e.Stamp
	}
	return e, err
}

func (o *optimisticTx) read(e entry, dst []byte) ([]byte, error) {
	switch c := o.changes[e.ID]; {
	case !isPending(e):
		return o.snapshot.read(e, dst)
	case c.addr.IsZero():
		return append(dst, c.data...), nil
	default:
		v := o.table.View()
		return rwstore.Append(&v, c.addr, dst)
	}
}

func (o *optimisticTx) open(e entry) (*io.SectionReader, error) {
	switch c := o.changes[e.ID]; {
	case !isPending(e):
		return o.snapshot.open(e)
	case c.addr.IsZero():
		return io.NewSectionReader(bytes.NewReader(c.data), 0, int64(len(c.data))), nil
	default:
		return o.openAt(c.addr)
	}
}

func (o *optimisticTx) count() int64 {
	o.listed = true
	return o.snapshot.count() + o.added
}

// entries merges its new ids into the snapshot's.
func (o *optimisticTx) entries(all bool) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		o.listed, o.listedAll = true, o.listedAll || all
		fresh := slices.DeleteFunc(slices.Clone(o.order), func(id record.ID) bool { return o.changes[id].origin == existing })
		slices.SortFunc(fresh, translation.Compare)
		yieldFresh := func() bool {
			id := fresh[0]
			fresh = fresh[1:]
			c, ok := o.changes[id]
			return !ok || yield(c.entry(id), nil)
		}
		for e, err := range o.snapshot.entries(all) {
			for err == nil && len(fresh) > 0 && translation.Compare(fresh[0], e.ID) < 0 {
				if !yieldFresh() {
					return
				}
			}
			if c, ok := o.changes[e.ID]; ok {
				e = c.entry(e.ID)
			}
			if !yield(e, err) {
				return
			}
		}
		for len(fresh) > 0 && yieldFresh() {
			continue
		}
	}
}

func (o *optimisticTx) available(id record.ID) error {
	if other, ok := o.slots[translation.First(id)]; ok && o.changes[other].serial != 0 {
		return ErrExists
	}
	if _, err := o.lookup(id); err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	return o.table.Available(id)
}

func (o *optimisticTx) apply(c change) (id record.ID, err error) {
	id = c.old.ID
	now := pending{origin: o.changes[id].origin, kind: c.kind}
	switch {
	case c.from != nil:
		now.addr, err = o.heap.PutFrom(contextReader{o.ctx, c.from})
	case c.kind > record.Reserved && o.held+len(c.data) > maxPendingBytes:
		now.addr, err = o.heap.Put(c.data)
	default:
		now.data = bytes.Clone(c.data)
	}
	if c.chosen {
		now.origin = chosen
	}
	for err == nil && id == 0 {
		now.origin = picked
		if id, err = o.picker.Pick(o.pages); o.changes[o.slots[translation.First(id)]].serial != 0 {
			id = 0 // the transaction has chosen an id in that slot
		}
	}
	if err != nil {
		return 0, err
	}
	o.note(id, c.old.Kind, now)
	return id, nil
}

// note records a change to an id, which had the kind was.
func (o *optimisticTx) note(id record.ID, was record.Kind, now pending) {
	before, again := o.changes[id]
	if !again {
		o.order = append(o.order, id)
	}
	if now.origin != existing {
		o.slots[translation.First(id)] = id
	}
	o.replaced(undo{id, before})
	o.serial++
	now.serial, o.held = o.serial, o.held+len(now.data)
	o.changes[id] = now
	if was.Counted() {
		o.added--
	}
	if now.kind.Counted() {
		o.added++
	}
}

// replaced keeps a change for the newest savepoint, or else lets go of its value.
func (o *optimisticTx) replaced(u undo) {
	if n := len(o.saved); n > 0 && u.before.serial <= o.saved[n-1] {
		o.undo = append(o.undo, u)
	} else {
		o.discard(u.before)
	}
}

func (o *optimisticTx) discard(c pending) {
	if o.held -= len(c.data); !c.addr.IsZero() {
		o.heap.Free(c.addr)
	}
}

func (o *optimisticTx) savepoint(fn func() error) (err error) {
	totals, undos, changed, kept := o.optimisticTotals, len(o.undo), len(o.order), false
	o.saved = append(o.saved, o.serial)
	defer func() {
		since := o.undo[undos:] // one for each id that changed
		o.saved, o.undo = o.saved[:len(o.saved)-1], o.undo[:undos]
		for _, u := range since {
			if kept {
				o.replaced(u)
				continue
			}
			o.discard(o.changes[u.id])
			if o.changes[u.id] = u.before; u.before.serial == 0 {
				delete(o.changes, u.id)
			}
		}
		if !kept {
			o.optimisticTotals, o.order = totals, o.order[:changed]
		}
	}()
	if err = fn(); err == nil {
		err = o.err
	}
	kept = err == nil
	return err
}

// replay makes the change in the writing transaction.
func (c pending) replay(x *writeTx, id record.ID) (err error) {
	if c.addr.IsZero() && c.kind > record.Reserved {
		if c.addr, err = x.writer.Heap.Put(c.data, rwstore.Addr{}); err != nil {
			return err
		}
	}
	switch c.origin {
	case picked:
		x.writer.TakePicked(id)
	case chosen:
		x.writer.TakeChosen(id)
	}
	return x.writer.Put(id, c.kind, c.addr)
}

// contextReader ends an upload when its context ends.
type contextReader struct {
	ctx context.Context
	r   io.Reader
}

func (c contextReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.r.Read(p)
}
