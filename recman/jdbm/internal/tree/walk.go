package tree

import (
	"errors"
	"fmt"
	"iter"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// maxHeight is far above that of any tree with two keys or more to a page.
const maxHeight = 1000

// walkSlack lets the trees of a small database be walked many times over.
const walkSlack = 16 << 20

// A Budget bounds the stored bytes that walks read. A node belongs to one tree,
// so all trees together are no larger than the database; one that is damaged
// could have any number of headers lead to the same nodes.
type Budget struct{ left int64 }

// NewBudget returns enough to walk every tree of the database a few times.
func (f *Forest) NewBudget() *Budget { return &Budget{16*f.store.Size() + walkSlack} }

type walk struct {
	*Forest
	tree   *Tree
	budget *Budget
	seen   recid.Set
	record recfile.Record
	yield  func(*Node) bool
}

// Nodes yields the nodes of t, parents first and entries in jdbm's order. It
// goes on past a node with an error. A node is valid until the next.
func (f *Forest) Nodes(t *Tree, budget *Budget) iter.Seq[*Node] {
	return func(yield func(*Node) bool) {
		if t.root != 0 {
			w := walk{Forest: f, tree: t, budget: budget, yield: yield}
			w.visit(t.root, t.ID, 0)
		}
	}
}

func (w *walk) visit(id, parent recid.ID, depth int) bool {
	const costOfVisit = 16
	node := &Node{ID: id}
	if w.budget.left -= costOfVisit; w.budget.left < 0 {
		node.Err = w.store.Damage(parent, "tree %d is not read, because trees overlap too much", w.tree.ID)
		w.yield(node)
		return false
	}
	node.Err = w.read(node, parent, depth)
	if !w.yield(node) {
		return false
	}
	if node.Err != nil {
		return true
	}
	for _, child := range node.children {
		if !w.visit(child, id, depth+1) {
			return false
		}
	}
	return true
}

func (w *walk) read(node *Node, parent recid.ID, depth int) error {
	t, id := w.tree, node.ID
	if !w.seen.Add(id) || depth > maxHeight {
		return w.store.Damage(parent, "tree %d loops at record %d", t.ID, id)
	}
	err := w.store.Read(id, &w.record)
	w.budget.left -= w.record.Cost()
	if errors.Is(err, fault.ErrNotFound) {
		return w.store.Damage(parent, "tree %d goes on to record %d, which does not exist", t.ID, id)
	} else if err != nil {
		return err
	}
	if w.store.Deleted(id) {
		w.store.Warnings.Add(warn.DeletedID, id, "tree %d goes on to record %d, which is marked as deleted", t.ID, id)
	}
	node.Size = len(w.record.Data)
	if err = w.parse(w.record.Data, node, depth); errors.Is(err, errNoNode) {
		return w.store.Damage(id, "tree %d leads here, but %v", t.ID, err)
	} else if err != nil {
		return fmt.Errorf("record %d of tree %d %w: %w", id, t.ID, ErrUnparsed, err)
	}
	return nil
}

func (w *walk) parse(data []byte, node *Node, depth int) error {
	t := w.tree
	switch {
	case !t.Hashed && w.isPage(data) && w.isJDBM2():
		return w.page2(t, data, node)
	case !t.Hashed && w.isPage(data):
		return w.page1(t, data, node)
	case t.Hashed && w.isBucket(data) && w.isJDBM2():
		return w.bucket2(t, data, node)
	case t.Hashed && w.isBucket(data):
		return w.bucket1(data, node)
	case t.Hashed && w.isDirectory(data):
		ownDepth, children, err := w.directory(data)
		if node.children = children; err != nil || ownDepth == depth {
			return err
		}
	}
	return errNoNode
}
