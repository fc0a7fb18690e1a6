package pagemgr

import "github.com/gojdbm/gojdbm/internal/base/fault"

// Next returns the first word at or after from that is not 0, or a value of 0
// if there is none. If it meets damage, it returns the first index past that.
func (v *View) Next(a Array, from Index) (i Index, value uint64) {
	t := &v.state.trees[a]
	if v.err != nil || !t.covers(uint64(from/WordsPerPage)) {
		return from, 0
	}
	budget := v.nodeBudget()
	return v.next(t.root, t.height, a, from, &budget)
}

// nodeBudget returns more nodes than a tree can have. Directories that share
// their children could make a few pages stand for 2^48.
func (v *View) nodeBudget() uint64 { return uint64(v.Reach()) + v.state.dirtyPages + 2*fanout }

// spend takes one node from a budget, and reports whether there was one left.
func (v *View) spend(budget *uint64, a Array) bool {
	if *budget == 0 {
		_ = v.Fail(fault.Corruptf("%v has more pages than the file", a.list()))
		return false
	}
	*budget--
	return true
}

// next searches under n. Without a find, it returns the index after n's last.
func (v *View) next(n *node, height int, a Array, from Index, budget *uint64) (Index, uint64) {
	span := Index(WordsPerPage) << (fanoutLog * height)
	end := from - from%span + span
	if n == nil {
		return end, 0
	}
	if !v.spend(budget, a) {
		return maxIndex + 1, 0
	}
	if height == 0 {
		at, value := v.nextInLeaf(n, a, int(from%WordsPerPage))
		return end - span + Index(at), value
	}
	kids := v.children(n, a)
	if v.err != nil {
		return end, 0
	}
	var value uint64
	for from < end && value == 0 && v.err == nil {
		from, value = v.next(kids.get(branch(uint64(from/WordsPerPage), height)), height-1, a, from, budget)
	}
	return from, value
}

func (v *View) nextInLeaf(n *node, a Array, at int) (int, uint64) {
	if n.dropped() {
		return WordsPerPage, 0
	}
	even, odd := v.pairOf(n, a, at&^1)
	switch {
	case v.err != nil:
		return WordsPerPage, 0
	case at&1 == 0 && even != 0:
		return at, even
	case odd != 0:
		return at | 1, odd
	}
	words := n.copied()
	if words == nil || len(n.edits) > 0 && visible(n.edits[0].tag.Load(), v.state.epoch) {
		words = pageBuffers.Get().(*page)
		defer pageBuffers.Put(words)
		if v.Fail(v.state.m.disk.readLeaf(words, n, a, v.state.epoch)) != nil {
			return WordsPerPage, 0
		}
	}
	for ; at < WordsPerPage; at++ {
		if value := word(words, at); value != 0 {
			return at, value
		}
	}
	return WordsPerPage, 0
}

// walk calls visit for the nodes of a tree, parents first, and goes below a
// directory only if visit returns true. first is the number of n's first leaf.
func (v *View) walk(a Array, visit func(n *node, height int, first uint64) bool) {
	budget := v.nodeBudget()
	var descend func(n *node, height int, first uint64)
	descend = func(n *node, height int, first uint64) {
		if n == nil || !v.spend(&budget, a) || !visit(n, height, first) || height == 0 {
			return
		}
		for i, kid := range v.children(n, a).all() {
			descend(kid, height-1, first+uint64(i)<<(fanoutLog*(height-1)))
		}
	}
	descend(v.state.trees[a].root, v.state.trees[a].height, 0)
}
