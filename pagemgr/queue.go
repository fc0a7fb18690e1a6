package pagemgr

import "github.com/gojdbm/gojdbm/internal/base/fault"

// Queue is an Array used first in, first out. It gives its pages back as they
// are consumed. An entry's width is a power of two, and its position stays the
// same until the queue is next empty.
type Queue struct {
	Array      Array
	Head, Tail Var
	Width      Index // words in an entry
}

// Span returns the position of the first entry, and that after the last.
func (q Queue) Span(v *View) (head, tail Index) {
	head, tail = Index(v.Var(q.Head)), Index(v.Var(q.Tail))
	if tail > maxIndex || (head|tail)&(q.Width-1) != 0 || uint64(tail-head)/WordsPerPage > uint64(v.End())+v.state.dirtyPages {
		_ = v.Fail(fault.Corruptf("%v: a queue runs from %d to %d", q.Array.list(), head, tail))
		return 0, 0
	}
	return head, tail
}

// Push adds an entry, and returns its position.
func (q Queue) Push(tx *Tx, entry ...uint64) Index {
	_, at := q.Span(&tx.View)
	tx.SetVar(q.Tail, uint64(at+q.Width))
	tx.Set(q.Array, at, entry...)
	return at
}

// Pop removes the first entry.
func (q Queue) Pop(tx *Tx) {
	head, tail := q.Span(&tx.View)
	head += q.Width
	// An emptied queue starts again on its first page, so that one is kept.
	if head%WordsPerPage == 0 || head == tail && head > WordsPerPage {
		tx.Drop(q.Array, head-1)
	}
	if head >= tail {
		head, tail = 0, 0
	}
	tx.SetVar(q.Head, uint64(head))
	tx.SetVar(q.Tail, uint64(tail))
}
