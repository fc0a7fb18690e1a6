package pagemgr

import (
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// What the heap holds for each kind of changed thing, for the limits below.
const (
	leafBytes      = 128
	editBytes      = 20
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
	for len(values) > 0 {
		count := min(len(values), int(WordsPerPage-i%WordsPerPage))
		n := tx.ownLeaf(a, uint64(i/WordsPerPage))
		if n == nil {
			return
		}
		for k, value := range values[:count] {
			tx.put(n, a, i+Index(k), value)
		}
		i, values = i+Index(count), values[count:]
	}
	// FREE is left out because a spill changes it, and it may be mid-change.
	if tx.state.dirtyBytes > tx.m.limits.DirtyBytes+tx.m.limits.DirtyBytes/8 && a.list() != Free && !tx.replaying {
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
	if n := tx.ownLeaf(a, leaf); n != nil {
		tx.setCopy(n, a, i, &zeroPage)
		if n.touch >= 0 {
			words := &tx.changes[n.touch].words
			for k := range words {
				words[k] = ^uint64(0)
			}
		}
	}
}

// put sets word i, which is in the owned leaf n.
func (tx *Tx) put(n *node, a Array, i Index, value uint64) {
	at := int(i % WordsPerPage)
	tx.state.trees[a].shortcuts.add(i, changedBit(i))
	if n.touch >= 0 {
		tx.changes[n.touch].words[at/64] |= 1 << (at % 64)
	}
	if n.ownsCopy {
		putWord(n.copy, at, value)
		return
	}
	n.puts++
	if k := n.ownEdit(at); k >= 0 {
		n.edits[k].value = value
	} else {
		n.edits = append(slices.Grow(n.edits, max(2-len(n.edits), 0)), edit{uint16(at), value}) // words tend to come in pairs
		n.filter |= filterBit(at)
		tx.state.dirtyBytes += editBytes
	}
	if len(n.edits) > 2*maxEdits || max(len(n.edits), int(n.puts)) >= maxEdits && !tx.replaying {
		// If recovery finds the page damaged, the edits just go on growing. Whoever
		// needs its other words gets the error, as the next checkpoint will.
		if words := new(page); tx.m.disk.readLeaf(words, n, a) == nil {
			tx.setCopy(n, a, i, words)
		}
	}
}

// setCopy makes words the whole content of n, the owned leaf of word i.
func (tx *Tx) setCopy(n *node, a Array, i Index, words *page) {
	tx.state.trees[a].shortcuts.add(i, allChanged)
	tx.state.dirtyBytes += copyBytes(words) - copyBytes(n.copy) - editBytes*len(n.edits)
	n.copy, n.ownsCopy, n.edits, n.inherited, n.filter = words, words != &zeroPage, nil, 0, 0
}

func copyBytes(words *page) int {
	if words == nil || words == &zeroPage {
		return 0
	}
	return PageSize
}

// ownLeaf returns a leaf that the transaction may change, or nil on failure.
func (tx *Tx) ownLeaf(a Array, leaf uint64) *node {
	if tx.scratch == nil { // it has ended, and is the writer no more
		return nil
	}
	link := tx.ownPath(a, leaf)
	if link == nil {
		return nil
	}
	old := *link
	if old != nil && old.epoch == tx.epoch {
		return old
	}
	if !tx.recheck(old, a, Index(leaf*WordsPerPage)) {
		return nil
	}
	if !old.dirty() {
		tx.state.dirtyPages += a.copies(0)
		tx.state.dirtyBytes += leafBytes
	}
	if old != nil && tx.replaying { // nobody else has seen it, and Open should be quick
		old.epoch, old.touch = tx.epoch, -1
		return old
	}
	n := &node{epoch: tx.epoch, copy: &zeroPage, touch: -1}
	if old != nil {
		n.home, n.copy, n.filter = old.home, old.copy, old.filter
		n.edits, n.inherited = old.edits, uint16(len(old.edits))
		n.sound.Store(old.sound.Load())
		n.checkedBy = old.checkedBy
	}
	switch {
	case tx.unlogged:
	case old != nil && old.epoch >= tx.firstEpoch:
		n.touch = old.touch
	default:
		n.touch = int32(len(tx.changes))
		tx.changes = append(tx.changes, change{array: a, leaf: leaf})
	}
	*link = n
	return n
}

// recheck confirms a leaf once in the transaction, so that no change is built on
// words that have rotted since they were verified. It reports whether all is well.
func (tx *Tx) recheck(n *node, a Array, i Index) bool {
	if n == nil || n.checkedBy == tx.firstEpoch || tx.replaying {
		return true
	}
	v := tx.Fork()
	if v.confirm(n, a, i); v.err == nil {
		n.checkedBy = tx.firstEpoch
	}
	_ = tx.Fail(v.err)
	return v.err == nil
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
