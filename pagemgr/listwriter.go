package pagemgr

import (
	"slices"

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
	w := listWriter{tx: tx}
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
	w.writeAll()
	return tx.err
}

// survey reports the pages that the dirty nodes under n had, and returns how
// many they need now.
func (tx *Tx) survey(n *node, height int, a Array, had func(PageNo)) (need uint64) {
	if !n.dirty() {
		return 0
	}
	for _, p := range n.home.copies() {
		had(p)
	}
	if height > 0 {
		for _, kid := range n.kids.Load().all() {
			need += tx.survey(kid, height-1, a, had)
		}
	}
	if tx.empty(n, height, a) {
		return 0
	}
	return need + a.copies(height)
}

// empty reports whether a node can go unwritten, as holding only zeros. A leaf
// of FREE counts only if it was dropped, or allocating could lower the number
// of pages to allocate.
func (tx *Tx) empty(n *node, height int, a Array) bool {
	switch {
	case !n.dirty():
		return n == nil
	case height > 0:
		for _, kid := range n.kids.Load().all() {
			if !tx.empty(kid, height-1, a) {
				return false
			}
		}
		return true
	case n.dropped():
		return true
	case a.list() == Free || len(n.edits) > 0 && n.edits[len(n.edits)-1].value != 0:
		return false
	}
	_, value := tx.nextInLeaf(n, a, 0)
	return value == 0
}

// listWriter fills runs of pages in order, with few calls.
type listWriter struct {
	tx    *Tx
	runs  []Run
	batch []byte // pages not yet written
	first PageNo // where the batch goes
}

// writeAll writes the trees, which then hold nothing in memory but their roots.
func (w *listWriter) writeAll() {
	var trees [numArrays]tree
	for a, t := range w.tx.current.trees {
		if !t.root.dirty() {
			trees[a] = t
		} else if r := w.write(t.root, t.height, Array(a)); r.page != 0 {
			trees[a] = newTree(Array(a), r, t.height)
		}
	}
	if w.flush(); w.tx.err == nil {
		st := &w.tx.current
		st.trees, st.dirtyPages, st.dirtyBytes = trees, 0, 0
	}
}

func (w *listWriter) write(n *node, height int, a Array) ref {
	switch {
	case w.tx.err != nil || w.tx.empty(n, height, a):
		return ref{}
	case !n.dirty():
		return n.home
	}
	buf := pageBuffers.Get().(*page)
	defer pageBuffers.Put(buf)
	if height == 0 {
		_ = w.tx.Fail(w.tx.m.disk.readLeaf(buf, n, a))
	} else {
		*buf = zeroPage
		for i, kid := range n.kids.Load().all() {
			w.write(kid, height-1, a).encode(buf[i*refSize:])
		}
	}
	r := ref{page: w.put(buf), sum: crc.Sum(buf[:])}
	if a.copies(height) > 1 {
		r.twin = w.put(buf)
	}
	return r
}

// put gives a page the next place.
func (w *listWriter) put(p *page) PageNo {
	if len(w.runs) == 0 {
		// The survey counted fewer, so a page has changed under us.
		_ = w.tx.Fail(fault.Corruptf("FREE has handed out a page that is in use"))
	}
	if w.tx.err != nil {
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
	if len(w.batch) > 0 && w.tx.err == nil {
		_ = w.tx.Fail(w.tx.m.disk.write(w.batch, w.first.Offset()))
	}
	w.batch = w.batch[:0]
}
