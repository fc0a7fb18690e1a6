package pagemgr

import (
	"math/bits"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// FREE is a bitmap, a set bit for each unused page, under a binary tree whose
// nodes say how long the free runs below them are. Runs need no splitting or
// merging, and the lowest one that fits is found in logarithmic time.
//
// The tree lies in one array, in order: node i of level l is word
// (2i+1)<<l - 1. The nodes of level 0 are the bitmap's words.
var (
	freeTree     = Free.Array(0)
	varEnd       = Free.Var(0) // pages in the store; all from here on are unused too
	varFreePages = Free.Var(1) // set bits
)

// maxRun is the longest run that can be asked for: 4 GiB.
const maxRun = 1 << 20

// summary is the free pages at the start of a node, at its end, and in its
// longest run. They are stored in 21 bits each, and saturate.
type summary struct{ prefix, suffix, longest uint64 }

const summaryMax = 1<<21 - 1

func (s summary) pack() uint64 {
	return min(s.prefix, summaryMax) | min(s.suffix, summaryMax)<<21 | min(s.longest, summaryMax)<<42
}

func treeIndex(level int, i uint64) Index { return Index((2*i+1)<<level - 1) }

// topLevel returns the level of the root in a store of end pages.
func topLevel(end PageNo) int { return bits.Len64(uint64(end-1) / 64) }

func (v *View) summary(level int, i uint64) summary {
	w := v.Get(freeTree, treeIndex(level, i))
	if level > 0 {
		return summary{w & summaryMax, w >> 21 & summaryMax, w >> 42 & summaryMax}
	}
	s := summary{prefix: uint64(bits.TrailingZeros64(^w)), suffix: uint64(bits.LeadingZeros64(^w))}
	for ; w != 0; w &= w << 1 {
		s.longest++
	}
	return s
}

// summarize works out a node from its two children.
func (v *View) summarize(level int, i uint64) uint64 {
	left, right := v.summary(level-1, 2*i), v.summary(level-1, 2*i+1)
	s := summary{left.prefix, right.suffix, max(left.longest, right.longest, left.suffix+right.prefix)}
	half := uint64(64) << (level - 1)
	if left.prefix == half {
		s.prefix += right.prefix
	}
	if right.suffix == half {
		s.suffix += left.suffix
	}
	return s.pack()
}

// firstFit returns the lowest page, from on, that starts count unused pages.
func (v *View) firstFit(from PageNo, count uint64) PageNo {
	f := fit{view: v, from: uint64(from), count: count}
	if v.Var(varFreePages) >= count && f.search(topLevel(v.End()), 0) {
		return PageNo(f.start)
	}
	return max(from, v.End())
}

// fit is a search of the tree from left to right.
type fit struct {
	view        *View
	from, count uint64
	run         uint64 // free pages just before the node being visited
	start       uint64 // the result
}

func (f *fit) search(level int, i uint64) bool {
	span := uint64(64) << level
	first := i * span
	if first+span <= f.from {
		return false
	}
	if first >= f.from {
		switch s := f.view.summary(level, i); {
		case f.run+s.prefix >= f.count:
			f.start = first - f.run
			return true
		case s.prefix == span:
			f.run += span
			return false
		case s.longest < f.count:
			f.run = s.suffix
			return false
		}
	}
	if level > 0 {
		return f.search(level-1, 2*i) || f.search(level-1, 2*i+1)
	}
	w := f.view.Get(freeTree, treeIndex(0, i))
	for p := max(first, f.from); p < first+64; p++ {
		if w>>(p%64)&1 == 0 {
			f.run = 0
		} else if f.run++; f.run == f.count {
			f.start = p + 1 - f.run
			return true
		}
	}
	return false
}

// unusedFrom returns how many pages from first on are unused, up to limit.
func (v *View) unusedFrom(first PageNo, limit uint64) (n uint64) {
	for n < limit {
		p := uint64(first) + n
		if p >= uint64(v.End()) {
			return limit
		}
		more := bits.TrailingZeros64(^(v.Get(freeTree, treeIndex(0, p/64)) >> (p % 64)))
		if more == 0 {
			break
		}
		n += uint64(more)
	}
	return min(n, limit)
}

// mark sets a run within the store to unused or to in use.
func (tx *Tx) mark(r Run, unused bool) {
	if r.Count == 0 {
		return
	}
	if r.First < headerPages || r.End() > tx.End() || r.End() < r.First {
		_ = tx.Fail(fault.Corruptf("page %d: a run of %d pages lies outside the store", r.First, r.Count))
		return
	}
	lo, hi := uint64(r.First)/64, uint64(r.End()-1)/64
	for i := lo; i <= hi; i++ {
		mask := ^uint64(0)
		if i == lo {
			mask <<= r.First % 64
		}
		if i == hi {
			mask &= ^uint64(0) >> (63 - (r.End()-1)%64)
		}
		w := tx.Get(freeTree, treeIndex(0, i))
		if unused && w&mask != 0 || !unused && w&mask != mask {
			_ = tx.Fail(fault.Corruptf("page %d (FREE) is freed or taken twice", r.First))
			return
		}
		tx.Set(freeTree, treeIndex(0, i), w^mask)
	}
	for level := 1; level <= topLevel(tx.End()); level++ {
		for i := lo >> level; i <= hi>>level; i++ {
			tx.refresh(level, i)
		}
	}
	if unused {
		tx.AddVar(varFreePages, int64(r.Count))
	} else {
		tx.AddVar(varFreePages, -int64(r.Count))
	}
}

func (tx *Tx) refresh(level int, i uint64) {
	if w := tx.summarize(level, i); w != tx.Get(freeTree, treeIndex(level, i)) {
		tx.Set(freeTree, treeIndex(level, i), w)
	}
}

// take marks an unused run as in use, and extends the store to hold it.
func (tx *Tx) take(r Run) {
	end := tx.End()
	if r.First < end {
		tx.mark(Run{r.First, uint64(min(r.End(), end) - r.First)}, false)
	}
	if r.End() <= end {
		return
	}
	tx.SetVar(varEnd, uint64(r.End()))
	for level := topLevel(end) + 1; level <= topLevel(r.End()); level++ {
		tx.refresh(level, 0)
	}
	if r.First > end {
		tx.mark(Run{end, uint64(r.First - end)}, true)
	}
}

// trim ends the store at its last page in use.
func (tx *Tx) trim() {
	end := tx.End()
	for end > headerPages {
		last := uint64(end - 1)
		n := bits.LeadingZeros64(^(tx.Get(freeTree, treeIndex(0, last/64)) << (63 - last%64)))
		if n == 0 {
			break
		}
		end -= PageNo(n)
	}
	tx.mark(Run{end, uint64(tx.End() - end)}, false)
	tx.SetVar(varEnd, uint64(end))
}
