package pagemgr

import (
	"slices"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// writeLists writes every dirty node to a fresh page, and retires the pages
// that they had, except those that the caller takes.
func (tx *Tx) writeLists(takes func(PageNo) bool) error {
	var old []PageNo
	var others uint64
	for a := range Array(numArrays) {
		if t := tx.current.trees[a]; a.list() != Free {
			others += tx.survey(t.root, t.height, a, func(p PageNo) { old = append(old, p) })
		}
	}
	// Retiring and allocating change FREE, whose changed pages must be retired
	// and allocated for in turn. Their number only grows, so this soon settles.
	w := listWriter{View: &tx.View}
	seen := map[PageNo]bool{}
	for have := uint64(0); tx.err == nil; {
		need := others
		for _, a := range []Array{freeTree, retired.Array} {
			t := tx.current.trees[a]
			need += tx.survey(t.root, t.height, a, func(p PageNo) {
				if !seen[p] {
					seen[p], old = true, append(old, p)
				}
			})
		}
		if len(old) == 0 && have >= need {
			break
		}
		for _, r := range runsOf(slices.DeleteFunc(old, takes)) {
			tx.retire(r)
		}
		for old = nil; have < need; {
			r, err := tx.allocate(request{least: 1, most: min(need-have, maxRun)})
			if err != nil {
				return err
			}
			w.runs, have = append(w.runs, r), have+r.Count
		}
	}
	if trees := w.writeAll(); tx.err == nil {
		tx.current.trees, tx.current.dirtyPages, tx.current.dirtyBytes = trees, 0, 0
		tx.forgetReads()
	}
	return tx.err
}

// survey reports the pages that the dirty nodes under n had, and returns how
// many they need now.
func (v *View) survey(n *node, height int, a Array, had func(PageNo)) (need uint64) {
	if !n.dirty() {
		return 0
	}
	for _, p := range n.home.copies() {
		had(p)
	}
	if height > 0 {
		for _, kid := range n.kids.Load().all() {
			need += v.survey(kid, height-1, a, had)
		}
	}
	if v.empty(n, height, a) {
		return 0
	}
	return need + a.copies(height)
}

// empty reports whether a node can go unwritten, as holding only zeros. A leaf
// of FREE counts only if it was dropped, or allocating could lower the number
// of pages to allocate.
func (v *View) empty(n *node, height int, a Array) bool {
	switch {
	case !n.dirty():
		return n == nil
	case height > 0:
		for _, kid := range n.kids.Load().all() {
			if !v.empty(kid, height-1, a) {
				return false
			}
		}
		return true
	case n.dropped():
		return true
	case a.list() == Free:
		return false
	}
	if len(n.edits) > 0 { // most are settled without reading the page
		if tag := n.edits[0].tag.Load(); visible(tag, v.state.epoch) {
			if edited, _ := n.pair(int(tag%WordsPerPage)&^1, v.state.epoch); edited != [2]uint64{} {
				return false
			}
		}
	}
	_, value := v.nextInLeaf(n, a, 0)
	return value == 0
}

// listWriter writes a state's changed list pages. It fills runs in order, with few calls.
type listWriter struct {
	*View
	runs  []Run
	batch []byte // pages not yet written
	first PageNo // where the batch goes

	// warm keeps the new nodes in memory, verified, so that going on from them
	// costs the writer nothing. Otherwise the trees hold only their roots.
	warm bool
	// paced, if set, is called with the stretch of the file that each maxSpan bytes went to.
	paced   func(Run) error
	unpaced int // bytes
	pacedTo PageNo
}

var spanBuffers = sync.Pool{New: func() any { return new([maxSpan]byte) }}

func (w *listWriter) writeAll() (trees [numArrays]tree) {
	buffer := spanBuffers.Get().(*[maxSpan]byte)
	defer spanBuffers.Put(buffer)
	w.batch = buffer[:0]
	for a, t := range w.state.trees {
		if trees[a] = t; t.root.dirty() {
			trees[a] = newTree(Array(a), w.write(t.root, t.height, Array(a)), t.height, w.End())
		}
		if trees[a].root == nil {
			trees[a].height = 0
		}
	}
	w.flush()
	return trees
}

// write returns the unchanged node that n becomes, or nil if it is all zeros.
func (w *listWriter) write(n *node, height int, a Array) *node {
	switch {
	case w.err != nil || w.empty(n, height, a):
		return nil
	case !n.dirty():
		return n
	}
	buf, written := pageBuffers.Get().(*page), new(node)
	defer pageBuffers.Put(buf)
	if height == 0 {
		_ = w.Fail(w.state.m.disk.readLeaf(buf, n, a, w.state.epoch))
	} else {
		*buf = zeroPage
		kids := new(children)
		for i, kid := range n.kids.Load().all() {
			if kid = w.write(kid, height-1, a); kid != nil {
				kid.home.encode(buf[i*refSize:])
				*kids.link(uint8(i)) = kid
			}
		}
		if w.warm {
			written.kids.Store(kids)
		}
	}
	written.home = ref{page: w.put(buf), sum: crc.Sum(buf[:])}
	if a.copies(height) > 1 {
		written.home.twin = w.put(buf)
	}
	if w.warm && height == 0 {
		written.sound.Store(uint64(written.home.page))
		written.lines = sumLines(buf)
	}
	return written
}

// put gives a page the next place.
func (w *listWriter) put(p *page) PageNo {
	if len(w.runs) == 0 {
		// The survey counted fewer, so a page has changed under us.
		_ = w.Fail(fault.Corruptf("FREE has handed out a page that is in use"))
	}
	if w.err != nil {
		return 0
	}
	r := &w.runs[0]
	at := r.First
	if r.First, r.Count = at+1, r.Count-1; r.Count == 0 {
		w.runs = w.runs[1:]
	}
	if at != w.first+PageNo(len(w.batch)/PageSize) || len(w.batch) >= maxSpan {
		w.flush()
		w.first = at
	}
	w.batch = append(w.batch, p[:]...)
	return at
}

func (w *listWriter) flush() {
	if len(w.batch) > 0 && w.err == nil {
		_ = w.Fail(w.state.m.disk.write(w.batch, w.first.Offset()))
		if w.unpaced += len(w.batch); w.paced != nil && w.err == nil && w.unpaced >= maxSpan {
			from, to := min(w.pacedTo, w.first), w.first+PageNo(len(w.batch)/PageSize)
			_ = w.Fail(w.paced(Run{from, uint64(to - from)}))
			w.unpaced, w.pacedTo = 0, to
		}
	}
	w.batch = w.batch[:0]
}
