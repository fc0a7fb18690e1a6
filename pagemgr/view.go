package pagemgr

import (
	"cmp"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// state is the whole store at one Seq. Copying it takes a snapshot.
type state struct {
	m     *Manager
	seq   Seq
	trees [numArrays]tree
	vars  [numVars]uint64
	log   logState

	dirtyPages uint64 // what a checkpoint would write
	dirtyBytes int    // roughly, the heap that those pages hold
	credit     int64  // of the transaction that makes this state; see Tx.Credit
}

// tree is an Array. At height 0 its root is a leaf.
type tree struct {
	root      *node
	height    int
	shortcuts shortcuts
}

func (t *tree) covers(leaf uint64) bool { return leaf>>(fanoutLog*t.height&63) == 0 }

// branch returns which child of a directory at this height leads to a leaf.
func branch(leaf uint64, height int) uint8 { return uint8(leaf >> (fanoutLog * (height - 1) & 63)) }

// View reads one state of the store. A read that fails gives zeros and sets
// Err, so a caller checks once, after all its reads and before it trusts them.
// It is four words, the most that the compiler keeps in registers.
type View struct {
	state   *state
	pending *writeBuffer // a transaction's data that is not in the file yet
	err     error
}

// Err returns the first error that the view met.
func (v *View) Err() error { return v.err }

// Fail sets Err, unless it is set already or err is nil, and returns Err.
func (v *View) Fail(err error) error {
	if v.err == nil {
		v.err = err
	}
	return v.err
}

// Fork returns a view of the same state with no error.
func (v *View) Fork() View { return View{state: v.state, pending: v.pending} }

// Var returns a variable.
func (v *View) Var(x Var) uint64 { return v.state.vars[x] }

// End returns the number of pages in the store. The file may be longer.
func (v *View) End() PageNo { return PageNo(v.Var(varEnd)) }

// Reach returns the number of pages in the file, which bounds all that is in it.
func (v *View) Reach() PageNo { return v.state.m.disk.pages() }

// Read fills dst with the data at off, which the caller verifies. Data that a
// transaction has just written must be read in the pieces that it was written in.
func (v *View) Read(dst []byte, off Offset) error {
	if v.pending != nil && v.pending.read(dst, off) {
		return nil
	}
	return v.state.m.disk.read(dst, off)
}

// ReadOnce is Read for bulk data that is passed through. It goes around the
// mapping, where it would pay for page faults and swell the resident set.
func (v *View) ReadOnce(dst []byte, off Offset) error {
	if v.pending != nil && v.pending.read(dst, off) {
		return nil
	}
	return v.state.m.disk.readPlain(dst, off)
}

// Get returns a word.
func (v *View) Get(a Array, i Index) uint64 {
	even, odd := v.Pair(a, i&^1)
	if i&1 == 0 {
		return even
	}
	return odd
}

// Pair returns the words at i, which is even, and after it.
func (v *View) Pair(a Array, i Index) (uint64, uint64) {
	if off, ok := v.Shortcut(a, i); ok {
		return v.pairAt(off)
	}
	n := v.leaf(a, uint64(i/WordsPerPage))
	if n == nil {
		return 0, 0
	}
	v.state.trees[a].shortcuts.open(i, n)
	return v.pairOf(n, a, int(i%WordsPerPage))
}

func (v *View) pairOf(n *node, a Array, at int) (even, odd uint64) {
	if n.filter&filterBit(at) == 0 {
		return v.basePair(n, a, at)
	}
	hasEven, hasOdd := false, false
	for _, e := range n.edits {
		if int(e.at) == at {
			even, hasEven = e.value, true
		} else if int(e.at) == at+1 {
			odd, hasOdd = e.value, true
		}
	}
	if hasEven && hasOdd {
		return even, odd
	}
	baseEven, baseOdd := v.basePair(n, a, at)
	if hasEven {
		return even, baseOdd
	} else if hasOdd {
		return baseEven, odd
	}
	return baseEven, baseOdd
}

func (v *View) basePair(n *node, a Array, at int) (uint64, uint64) {
	if n.copy != nil {
		return word(n.copy, at), word(n.copy, at+1)
	}
	sound := PageNo(n.sound.Load())
	if sound == 0 {
		var err error
		if sound, err = v.state.m.disk.verify(n, a); err != nil {
			_ = v.Fail(err)
			return 0, 0
		}
	}
	return v.pairAt(sound.Offset() + Offset(at*8))
}

func (v *View) pairAt(off Offset) (uint64, uint64) {
	even, odd, err := v.state.m.disk.readPair(off)
	if err != nil {
		_ = v.Fail(err)
	}
	return even, odd
}

// Confirm sets Err if the page from which a word was read has been damaged since
// it was verified, which is done once. It is for a reader about to act on a word
// that no value's checksum vouches for. A Tx confirms what it changes by itself.
func (v *View) Confirm(a Array, i Index) { v.confirm(v.leaf(a, uint64(i/WordsPerPage)), a, i) }

func (v *View) confirm(n *node, a Array, i Index) {
	if n == nil || n.copy != nil {
		return
	}
	shortcuts := v.state.trees[a].shortcuts
	before := cmp.Or(PageNo(n.sound.Load()), shortcuts.page(i)) // 0 if nothing was read
	sound, err := v.state.m.disk.verify(n, a)
	if err == nil && before == n.home.page && sound != before {
		err = errChecksum(before, a) // from now on its twin is read
	}
	if err != nil {
		shortcuts.add(i, allChanged)
		_ = v.Fail(err)
	}
}

// leaf returns a leaf by its number, or nil if it is all zeros.
func (v *View) leaf(a Array, leaf uint64) *node {
	t := &v.state.trees[a]
	if !t.covers(leaf) {
		return nil
	}
	n := t.root
	for h := t.height; h > 0 && n != nil; h-- {
		kids := n.kids.Load()
		if kids == nil {
			kids = v.children(n, a)
		}
		n = kids.get(branch(leaf, h))
	}
	return n
}

var noChildren children

// children returns a directory's children, or none and an error.
func (v *View) children(n *node, a Array) *children {
	if kids := n.kids.Load(); kids != nil {
		return kids
	}
	kids, err := v.state.m.disk.readDirectory(n.home, a)
	if err != nil {
		_ = v.Fail(err)
		return &noChildren
	}
	if v.state.m.directoriesRead.Add(1)%maxDirectories == 0 {
		for _, t := range v.state.trees {
			forget(t.root, t.height)
		}
	}
	n.kids.Store(kids)
	return kids
}

// maxDirectories bounds the heap that unchanged directories take, to about 12 MiB.
const maxDirectories = 512

// forget lets go of the unchanged directories under n; they can be read again.
func forget(n *node, height int) {
	switch {
	case n == nil || height == 0:
	case !n.dirty():
		n.kids.Store(nil)
	default:
		for _, kid := range n.kids.Load().all() {
			forget(kid, height-1)
		}
	}
}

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
	words := n.copy
	if words == nil || len(n.edits) > 0 {
		words = pageBuffers.Get().(*page)
		defer pageBuffers.Put(words)
		if v.Fail(v.state.m.disk.readLeaf(words, n, a)) != nil {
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
