package pagemgr

import (
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// retired holds the pages that checkpoints have replaced, until they pass the
// horizon. An entry is the checkpoint's Seq, and a run as its first page under
// its count.
var retired = Queue{Array: Free.Array(1), Head: Free.Var(2), Tail: Free.Var(3), Width: 2}

// releasePerCommit bounds the runs that one transaction puts back on FREE.
const releasePerCommit = 1024

func (tx *Tx) retire(r Run) { retired.Push(tx, uint64(tx.Seq()), uint64(r.First)+r.Count*maxPages) }

func (v *View) retiredAt(i Index) (Seq, Run) {
	seq, run := v.Pair(retired.Array, i)
	if run < maxPages {
		_ = v.Fail(fault.Corruptf("FREE: entry %d of the retired pages is empty", i/retired.Width))
	}
	return Seq(seq), Run{PageNo(run % maxPages), run / maxPages}
}

// CanRelease reports whether retired pages wait that have passed the horizon.
// Each transaction puts a bounded number of them back on FREE.
func (tx *Tx) CanRelease() bool {
	head, tail := retired.Span(&tx.View)
	if head >= tail {
		return false
	}
	seq, _ := tx.retiredAt(head)
	return seq <= tx.horizon && tx.err == nil
}

func (tx *Tx) releaseRetired() {
	for n := 0; n < releasePerCommit && tx.CanRelease(); n++ {
		_, run := tx.retiredAt(Index(tx.Var(retired.Head)))
		tx.Free(run)
		retired.Pop(tx)
	}
}

func (v *View) eachRetired(fn func(Run)) {
	for i, tail := retired.Span(v); i < tail && v.err == nil; i += retired.Width {
		if _, run := v.retiredAt(i); v.err == nil {
			fn(run)
		}
	}
}

// runsOf sorts pages and joins the neighbours among them.
func runsOf(pages []PageNo) []Run {
	slices.Sort(pages)
	var runs []Run
	for _, p := range pages {
		if n := len(runs); n > 0 && runs[n-1].End() == p && runs[n-1].Count < maxRun {
			runs[n-1].Count++
		} else {
			runs = append(runs, Run{p, 1})
		}
	}
	return runs
}
