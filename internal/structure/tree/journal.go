package tree

import (
	"bytes"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

const (
	// journalBytes bounds the journals of one transaction together.
	journalBytes = 4 << 20
	// noteOverhead is what a note in a journal costs besides its keys and value.
	noteOverhead = 96
)

// A journal is what an optimistic transaction has asked of one tree and done to it,
// by key. It lets the transaction commit though others have changed the tree's nodes.
//
// Every answer came from the transaction's own changes, or from the entries in
// spans, the count and the shape as they were at its start. If those are the same at
// the commit, so would the answers be, and the changes can be made again there. A
// change counts as a read of its key too. Reads outlast a rollback to a savepoint,
// since the caller has seen them.
//
// The methods do nothing on a nil journal, which other transactions have.
type journal struct {
	part    raw.Part
	id      record.ID
	kind    record.Kind // Dead until the head has been found
	spans   []keys.Span
	counted bool
	pinned  bool // it notes nothing more, and the tree conflicts by its records
	spent   *int // of journalBytes
}

// journalOf returns nil unless the transaction is optimistic.
func (w *workspace) journalOf(id record.ID) *journal {
	if j := w.journals[id]; j != nil {
		return j
	}
	part := w.tx.NewPart()
	if part == nil {
		return nil
	}
	j := &journal{part: part, id: id, spent: &w.journaled}
	part.Expect(j.holds)
	if w.journals == nil {
		w.journals = map[record.ID]*journal{}
	}
	w.journals[id] = j
	return j
}

// pin is for a use of the tree that the journal cannot describe.
func (j *journal) pin() {
	if j != nil {
		j.pinned, j.spans = true, nil
		j.part.Pin()
	}
}

// takes reports whether a note of the given size is to be made.
func (j *journal) takes(size int) bool {
	if j == nil || j.pinned {
		return false
	}
	if size > journalBytes-noteOverhead-*j.spent {
		j.pin()
		return false
	}
	*j.spent += size + noteOverhead
	return true
}

func (j *journal) found(kind record.Kind) {
	if j != nil {
		j.kind = kind
	}
}

func (j *journal) readCount() {
	if j != nil {
		j.counted = true
	}
}

func (j *journal) readKey(key []byte) {
	if j.takes(len(key)) {
		above := successor(key)
		j.spans = append(j.spans, keys.Span{Low: above[:len(key)], High: above})
	}
}

// successor returns the least byte string above key.
func successor(key []byte) []byte { return slices.Concat(key, []byte{0}) }

// readSpan notes a whole span, and returns its number for narrow.
func (j *journal) readSpan(span keys.Span) int {
	if !j.takes(len(span.Low) + len(span.High)) {
		return 0
	}
	j.spans = append(j.spans, keys.Span{Low: bytes.Clone(span.Low), High: bytes.Clone(span.High)})
	return len(j.spans) - 1
}

// narrow notes that a walk over a span went no further than last.
func (j *journal) narrow(span int, last []byte, backward bool) {
	switch {
	case !j.takes(len(last)):
	case backward:
		j.spans[span].Low = bytes.Clone(last)
	default:
		j.spans[span].High = successor(last)
	}
}

// put notes a Put through a Tree that was opened with the given shape.
func (j *journal) put(shape keys.Shape, key, value []byte) {
	if j.takes(len(key) + len(value)) {
		key, value := bytes.Clone(key), bytes.Clone(value)
		j.redo(shape, func(t *Tree) (bool, error) { return t.Put(key, value) })
	}
}

func (j *journal) delete(key []byte) {
	if j.takes(len(key)) {
		key := bytes.Clone(key)
		j.redo(keys.Any, func(t *Tree) (bool, error) { return t.Delete(key) })
	}
}

func (j *journal) redo(shape keys.Shape, change func(*Tree) (bool, error)) {
	j.part.Redo(func(newest raw.Tx) error {
		t, err := open(newest, j.id, j.kind, shape)
		if err == nil {
			_, err = change(&t)
		}
		return err
	})
}

// holds reports whether all that was read is the same in two states. After an
// error it is not, and the transaction's next run will meet that error.
func (j *journal) holds(base, newest raw.Tx) bool {
	before, err := open(base, j.id, j.kind, keys.Any)
	if err != nil {
		return false
	}
	now, err := open(newest, j.id, j.kind, keys.Any)
	if err != nil || now.head.shape != before.head.shape || j.counted && now.head.count != before.head.count {
		return false
	}
	return !slices.ContainsFunc(j.spans, func(span keys.Span) bool { return !sameIn(&before, &now, span) })
}

func sameIn(before, now *Tree, span keys.Span) bool {
	a, b := before.Scan(span, false), now.Scan(span, false)
	defer a.Close()
	defer b.Close()
	for a.Next() {
		if !b.Next() || !bytes.Equal(a.key, b.key) || a.link != b.link || !bytes.Equal(a.value, b.value) {
			return false
		}
		if a.link && !sameRecord(before.tx, now.tx, linkID(a.value)) {
			return false
		}
	}
	return !b.Next() && a.err == nil && b.err == nil
}

func sameRecord(base, newest raw.Tx, id record.ID) bool {
	before, err := base.Lookup(id)
	if err != nil {
		return false
	}
	now, err := newest.Lookup(id)
	return err == nil && now == before
}
