package pagemgr

// install puts in force a checkpoint that the background has written: the
// transaction's lists come to build on its pages, and keep in memory only what has
// changed since the state that it is of.
func (tx *Tx) install(c *checkpoint) {
	tx.installed = c
	st := &tx.current
	st.dirtyPages, st.dirtyBytes = 0, 0
	for a, t := range st.trees {
		if !t.root.dirty() {
			continue
		}
		r := rebase{Tx: tx, array: Array(a), written: c.trees[a], since: c.of.epoch}
		r.shortcuts = newTree(r.array, t.root, t.height, tx.End()).shortcuts
		st.trees[a] = tree{r.node(t.root, r.written.root, t.height, 0), t.height, r.shortcuts}
	}
	tx.forgetReads()

	h := header{state: c.of.state, label: tx.m.label}
	h.trees, h.log.proven = c.trees, tx.Seq() // without this commit, FREE would not know its pages
	st.log.header, st.log.checkpoint, st.log.start = h.encode(), c.of.seq, c.of.log.tail
	for _, r := range c.taken {
		tx.take(r)
	}
	for _, r := range c.replaced {
		tx.retire(r)
	}
}

// rebase moves one array onto the tree that a checkpoint has written.
type rebase struct {
	*Tx
	array     Array
	written   tree
	since     epoch
	shortcuts shortcuts
}

// node returns what takes n's place. onDisk is the written node for the same
// leaves, or the written root if the tree has grown higher since.
func (r *rebase) node(n, onDisk *node, height int, first uint64) *node {
	switch {
	case !n.dirty():
		return n
	case height == 0:
		return r.leaf(n, onDisk, first)
	}
	fresh, kids, written := &node{epoch: r.epoch}, new(children), &noChildren
	changed := height > r.written.height
	if onDisk != nil && !changed {
		fresh.home, written = onDisk.home, r.children(onDisk, r.array)
	}
	for i, kid := range n.kids.Load().all() {
		below := written.get(uint8(i))
		if height > r.written.height && i == 0 {
			below = onDisk
		}
		if kid = r.node(kid, below, height-1, first+uint64(i)<<(fanoutLog*(height-1))); kid != nil {
			*kids.link(uint8(i)), changed = kid, changed || kid.dirty()
		}
	}
	if n.home.page == 0 {
		r.countDirectory()
	}
	if !changed {
		return onDisk
	}
	fresh.kids.Store(kids)
	r.current.dirtyPages += r.array.copies(height)
	r.current.dirtyBytes += directoryBytes
	return fresh
}

func (r *rebase) leaf(n, onDisk *node, leaf uint64) *node {
	later := int(n.used - n.usedAt(r.since))
	var fresh *node
	switch {
	case n.copiedIn > r.since:
		fresh = r.newLeaf(onDisk, n.copy, len(n.edits))
		fresh.copiedIn = n.copiedIn
	case later == 0:
		return onDisk
	case onDisk == nil:
		fresh = r.newLeaf(nil, &zeroPage, max(later, fewEdits))
	default:
		fresh = r.newLeaf(onDisk, nil, max(later, fewEdits))
	}
	// A leaf that had no copy, or an older one, has all its later edits.
	fresh.inherit(n.delta, r.since)
	fresh.touch, fresh.touchedIn = n.touch, n.touchedIn
	start := Index(leaf * WordsPerPage)
	if fresh.copy != nil {
		r.shortcuts.add(start, allChanged)
	}
	for k := range fresh.used {
		r.shortcuts.add(start, changedBit(Index(fresh.edits[k].tag.Load()%WordsPerPage)))
	}
	r.current.dirtyPages += r.array.copies(0)
	r.current.dirtyBytes += fresh.heapBytes()
	return fresh
}
