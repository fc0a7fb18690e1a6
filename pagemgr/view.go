package pagemgr

import (
	"cmp"
)

// state is the whole store at one Seq. Copying it takes a snapshot.
type state struct {
	m     *Manager
	seq   Seq
	epoch epoch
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
	state *state
	work  *scratch // the writing transaction's, with its data that is not in the file yet
	err   error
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
func (v *View) Fork() View { return View{state: v.state, work: v.work} }

// Var returns a variable.
func (v *View) Var(x Var) uint64 { return v.state.vars[x] }

// End returns the number of pages in the store. The file may be longer.
func (v *View) End() PageNo { return PageNo(v.Var(varEnd)) }

// Reach returns the number of pages in the file, which bounds all that is in it.
func (v *View) Reach() PageNo { return v.state.m.disk.pages() }

// Read fills dst with the data at off, which the caller verifies. Data that a
// transaction has just written must be read in the pieces that it was written in.
func (v *View) Read(dst []byte, off Offset) error {
	if v.work != nil && v.work.data.read(dst, off) {
		return nil
	}
	return v.state.m.disk.read(dst, off)
}

// ReadOnce is Read for bulk data that is passed through. It goes around the
// mapping, where it would pay for page faults and swell the resident set.
func (v *View) ReadOnce(dst []byte, off Offset) error {
	if v.work != nil && v.work.data.read(dst, off) {
		return nil
	}
	return v.state.m.disk.readPlain(dst, off)
}

// ReadAhead says that much of the file is about to be read, until the result is
// called. If it is not in memory, that makes the reading many times faster.
func (v *View) ReadAhead() (end func()) { return v.state.m.disk.readAhead() }

// Page fills words with those of the page that holds word i, freshly verified.
func (v *View) Page(a Array, i Index, words *[PageSize]byte) {
	if n := v.leaf(a, uint64(i/WordsPerPage)); n == nil {
		*words = zeroPage
	} else {
		_ = v.Fail(v.state.m.disk.readLeaf(words, n, a, v.state.epoch))
	}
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
	if v.work == nil {
		if off, ok := v.Shortcut(a, i); ok {
			return v.pairAt(off)
		}
	}
	n := v.leaf(a, uint64(i/WordsPerPage))
	if n == nil {
		return 0, 0
	}
	if v.work == nil {
		v.state.trees[a].shortcuts.open(i, n)
	}
	return v.pairOf(n, a, int(i%WordsPerPage))
}

func (v *View) pairOf(n *node, a Array, at int) (even, odd uint64) {
	if n.delta == nil || !n.mayHave(at) {
		return v.basePair(n, a, at)
	}
	edited, found := n.pair(at, v.state.epoch)
	if found != 3 {
		even, odd = v.basePair(n, a, at)
	}
	if found&1 != 0 {
		even = edited[0]
	}
	if found&2 != 0 {
		odd = edited[1]
	}
	return even, odd
}

func (v *View) basePair(n *node, a Array, at int) (uint64, uint64) {
	if words := n.copied(); words != nil {
		return word(words, at), word(words, at+1)
	}
	if v.work != nil {
		return v.verifiedPair(n, a, at)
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
// that no value's checksum vouches for. A Tx verifies all that it reads by itself.
func (v *View) Confirm(a Array, i Index) { v.confirm(v.leaf(a, uint64(i/WordsPerPage)), a, i) }

func (v *View) confirm(n *node, a Array, i Index) {
	if n == nil || n.copied() != nil {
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
	if v.work == nil {
		return v.findLeaf(a, leaf)
	}
	recent := &v.work.recent[a]
	if recent.node == nil || recent.leaf != leaf {
		*recent = recentLeaf{leaf, v.findLeaf(a, leaf)}
	}
	return recent.node
}

func (v *View) findLeaf(a Array, leaf uint64) *node {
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
	v.countDirectory()
	n.kids.Store(kids)
	return kids
}

// countDirectory notes that one more is in memory, and now and then lets all go.
func (v *View) countDirectory() {
	if v.state.m.directoriesRead.Add(1)%maxDirectories == 0 {
		for _, t := range v.state.trees {
			forget(t.root, t.height)
		}
	}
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
