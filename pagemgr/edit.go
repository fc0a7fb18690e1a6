package pagemgr

import (
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// What the heap holds for each kind of changed thing, for the limits below.
const (
	leafBytes      = 160
	editBytes      = 16
	directoryBytes = fanout * 8 // at most
)

// change is the words of one leaf that a transaction has set.
type change struct {
	array Array
	leaf  uint64
	words [WordsPerPage / 64]uint64
}

// SetVar sets a variable.
func (tx *Tx) SetVar(x Var, value uint64) { tx.state.vars[x] = value }

// AddVar adds delta to a variable.
func (tx *Tx) AddVar(x Var, delta int64) { tx.state.vars[x] += uint64(delta) }

// Set sets words from i on. Like a read, it reports failure through Err.
func (tx *Tx) Set(a Array, i Index, values ...uint64) {
	var n *node
	for _, value := range values {
		if n == nil || i%WordsPerPage == 0 {
			if n = tx.touchLeaf(a, uint64(i/WordsPerPage)); n == nil {
				return
			}
		}
		n = tx.put(n, a, i, value)
		i++
	}
	// FREE is left out because a spill changes it, and it may be mid-change.
	if tx.state.dirtyBytes > tx.spillAt && a.list() != Free {
		tx.spill()
	}
}

// Drop sets to 0 all the words of the page that holds word i, so that the page
// is given back.
func (tx *Tx) Drop(a Array, i Index) {
	leaf := uint64(i / WordsPerPage)
	if n := tx.leaf(a, leaf); n == nil || n.dropped() {
		return
	}
	if n := tx.touchLeaf(a, leaf); n != nil && tx.replaceLeaf(n, a, leaf, &zeroPage, 0) != nil && n.touch >= 0 {
		words := &tx.changes[n.touch].words
		for k := range words {
			words[k] = ^uint64(0)
		}
	}
}

// put sets word i in n, which is its leaf and has been touched. It returns the
// leaf as it is afterwards, or nil on failure.
func (tx *Tx) put(n *node, a Array, i Index, value uint64) *node {
	at := int(i % WordsPerPage)
	tx.state.trees[a].shortcuts.add(i, changedBit(i))
	if n.touch >= 0 {
		tx.changes[n.touch].words[at/64] |= 1 << (at % 64)
	}
	for n != nil {
		if n.copiedIn == tx.epoch && n.copy != &zeroPage {
			putWord(n.copy, at, value)
			break
		}
		if n.puts++; n.puts != busyPuts || tx.replaying {
			if n.revise(tagOf(tx.epoch, at), value) {
				break
			}
			if int(n.used) < len(n.edits) {
				n.add(tagOf(tx.epoch, at), value)
				break
			}
		}
		n = tx.makeRoom(n, a, uint64(i/WordsPerPage))
	}
	return n
}

// makeRoom replaces a leaf by one with room for more edits, or with a copy of its page.
func (tx *Tx) makeRoom(old *node, a Array, leaf uint64) *node {
	if len(old.edits) >= manyEdits || old.puts == busyPuts && !tx.replaying {
		// If the page is damaged, the edits just go on growing. Whoever needs its
		// other words gets the error, as the next checkpoint will.
		if words := new(page); tx.m.disk.readLeaf(words, old, a, tx.epoch) == nil {
			return tx.replaceLeaf(old, a, leaf, words, manyEdits)
		}
	}
	n := tx.replaceLeaf(old, a, leaf, old.copy, max(manyEdits, 2*int(old.used)))
	if n != nil {
		n.copiedIn, n.puts = old.copiedIn, old.puts
		n.inherit(old.delta, 0)
	}
	return n
}

// newLeaf returns a changed leaf that stands where old, which may be nil, does on disk.
func (tx *Tx) newLeaf(old *node, words *page, room int) *node {
	both := new(struct {
		node
		delta
	})
	n := &both.node
	n.delta, n.epoch = &both.delta, tx.epoch
	if old != nil {
		n.home, n.lines = old.home, old.lines
		n.sound.Store(old.sound.Load())
	}
	if n.edits, n.copy = make([]edit, room), words; words != nil {
		n.copiedIn = tx.epoch
	}
	return n
}

// replaceLeaf puts a new leaf in old's place, with no edits yet. If words is not
// nil, it is the whole content. It returns nil on failure.
func (tx *Tx) replaceLeaf(old *node, a Array, leaf uint64, words *page, room int) *node {
	link := tx.ownPath(a, leaf)
	if link == nil {
		return nil
	}
	n := tx.newLeaf(old, words, room)
	if words != nil {
		tx.state.trees[a].shortcuts.add(Index(leaf*WordsPerPage), allChanged)
	}
	if tx.state.dirtyBytes += n.heapBytes(); old.dirty() {
		tx.state.dirtyBytes -= old.heapBytes()
		n.touch, n.touchedIn = old.touch, old.touchedIn
	} else {
		tx.state.dirtyPages += a.copies(0)
	}
	*link, tx.recent[a] = n, recentLeaf{leaf, n}
	return n
}

// touchLeaf returns a leaf that the transaction may add edits to, or nil on failure.
func (tx *Tx) touchLeaf(a Array, leaf uint64) *node {
	if tx.scratch == nil { // it has ended, and is the writer no more
		return nil
	}
	n := tx.leaf(a, leaf)
	switch {
	case n.dirty() && n.touchedIn == tx.epoch:
		return n
	case n.dirty():
		tx.undo = append(tx.undo, undo{n.delta, n.progress})
	case n == nil:
		n = tx.replaceLeaf(nil, a, leaf, &zeroPage, fewEdits)
	case tx.replaying || n.lines != nil || tx.noteLines(n, a): // a change to a damaged page would stop checkpoints
		n = tx.replaceLeaf(n, a, leaf, nil, fewEdits)
	default:
		return nil
	}
	switch {
	case n == nil:
		return nil
	case tx.unlogged:
		n.touch = -1
	case n.touchedIn < tx.firstEpoch:
		n.touch = int32(len(tx.changes))
		tx.changes = append(tx.changes, change{array: a, leaf: leaf})
	}
	n.touchedIn, n.puts = tx.epoch, 0
	return n
}

// ownPath makes the transaction own the directories on the way to a leaf, and
// returns the link to the leaf, or nil on failure.
func (tx *Tx) ownPath(a Array, leaf uint64) **node {
	t := &tx.state.trees[a]
	if leaf > maxIndex/WordsPerPage {
		_ = tx.Fail(fault.Corruptf("%v: an index lies past the end of its array", a.list()))
		return nil
	}
	for ; !t.covers(leaf); t.height++ {
		if t.root != nil {
			top := tx.ownDirectory(nil, a)
			*top.kids.Load().link(0) = t.root
			t.root = top
		}
	}
	link := &t.root
	for h := t.height; h > 0; h-- {
		n := *link
		if n == nil || n.epoch != tx.epoch {
			if n = tx.ownDirectory(n, a); n == nil {
				return nil
			}
			*link = n
		}
		link = n.kids.Load().link(branch(leaf, h))
	}
	return link
}

// ownDirectory returns a copy of old, which may be nil, or nil on failure.
func (tx *Tx) ownDirectory(old *node, a Array) *node {
	n, kids := &node{epoch: tx.epoch}, new(children)
	if old != nil {
		from := tx.children(old, a)
		if from == &noChildren {
			return nil
		}
		n.home, kids.rows = old.home, from.rows
	}
	if !old.dirty() {
		tx.state.dirtyPages += 2
		tx.state.dirtyBytes += directoryBytes
	}
	n.kids.Store(kids)
	return n
}
