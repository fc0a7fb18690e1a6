package tree

import (
	"context"
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// RepairMap empties a map that fails its check, and puts back what survives.
func RepairMap(tx raw.Tx, id record.ID, lost func(error)) error {
	old, err := OpenMap(tx, id, keys.Any)
	fresh := page{shape: keys.Any, loose: true, node: emptyLeaf()}
	had := "an unknown number of"
	switch {
	case err == nil && old.Check(context.Background(), func(record.ID) {}, func(error) {}):
		return nil
	case err == nil:
		fresh.shape, fresh.loose, had = old.head.shape, old.head.loose, fmt.Sprint(old.head.count)
	case !errors.Is(err, fault.ErrCorrupt):
		return err
	}
	headless := err != nil
	remains, err := FindRemains(tx, id, record.Map)
	if err != nil {
		return err
	}
	t, err := old.restart(fresh)
	if err != nil {
		return err
	}
	err = remains.Take(func(key, value []byte) (err error) {
		if fresh.shape.Fits(key) {
			_, err = t.Put(key, value)
		}
		return err
	})
	if err != nil {
		return err
	}
	kept, err := t.Len()
	lost(fmt.Errorf("%w: map %d was rebuilt with %d of %s entries", fault.ErrCorrupt, id, kept, had))
	if headless && kept == 0 && err == nil {
		return t.Drop(nil) // it would pass for a map that was empty
	}
	return err
}

// restart overwrites the head, and returns the tree that then has t's id.
func (t *Tree) restart(head page) (Tree, error) {
	if err := t.work.Flush(); err != nil {
		return Tree{}, err
	}
	t.work.Reset()
	if err := t.tx.Put(t.id, t.kind, head.appendRecord(nil)); err != nil {
		return Tree{}, err
	}
	return open(t.tx, t.id, t.kind, head.shape)
}

// Remains are the leaves of a damaged tree, whether or not links lead to them.
type Remains struct {
	store
	root   node // if it is a leaf
	leaves []record.ID
}

// FindRemains finds what is left of the tree whose head was id, of the given
// kind. The first call in a transaction reads every record of kind Node.
func FindRemains(tx raw.Tx, id record.ID, kind record.Kind) (*Remains, error) {
	all := tx.Local("tree census", func() raw.Local { return new(census) }).(*census)
	if err := all.take(tx); err != nil {
		return nil, err
	}
	s, err := storeOf(tx, id)
	if err != nil {
		return nil, err
	}
	r := &Remains{store: s, root: emptyLeaf(), leaves: all.leaves[id]}
	if head, err := s.load(id, kind); err == nil && head.node.level() == 0 {
		r.root = append(node{}, head.node...)
	}
	return r, nil
}

// Take calls fn with every entry that is whole, in no order. It frees the
// records as it goes, so that a new tree can have their space.
func (r *Remains) Take(fn func(key, value []byte) error) error {
	err := r.takeLeaf(r.root, fn)
	var leaf node
	for i := 0; i < len(r.leaves) && err == nil; i++ {
		if leaf, err = r.checkedNode(r.leaves[i], 0, leaf); errors.Is(err, fault.ErrCorrupt) {
			err = nil
		} else if err == nil {
			err = errors.Join(r.work.free(r.leaves[i]), r.takeLeaf(leaf, fn))
		}
	}
	return err
}

func (r *Remains) takeLeaf(leaf node, fn func(key, value []byte) error) error {
	for i := range leaf.count() {
		key, value, link := leaf.cell(i).split()
		var err error
		if link {
			value, err = r.takeValue(leaf.cell(i))
		}
		if errors.Is(err, fault.ErrCorrupt) {
			continue
		}
		if err == nil {
			err = fn(key, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Remains) takeValue(c cell) ([]byte, error) {
	id, err := r.valueRecord(c)
	if err != nil {
		return nil, err
	} else if id == 0 {
		return nil, corrupt(r.id, ErrMissing)
	}
	value, err := r.readRecord(id, nil)
	if err != nil {
		return nil, err
	}
	return value, r.work.free(id)
}

// A census lists the leaves of a store by the head that each one names.
type census struct {
	leaves map[record.ID][]record.ID
}

func (c *census) Flush() error { return nil }
func (c *census) Reset()       { c.leaves = nil }

func (c *census) take(tx raw.Tx) error {
	if c.leaves != nil {
		return nil
	}
	leaves := map[record.ID][]record.ID{}
	var data []byte
	for entry, err := range tx.Entries() {
		if err == nil && entry.Kind == record.Node {
			data, _, err = tx.Read(entry.ID, data[:0])
			if n, owner := splitRecord(data); err == nil && n.checkFrame() == nil && n.level() == 0 {
				leaves[owner] = append(leaves[owner], entry.ID)
			}
		}
		if err != nil {
			return err
		}
	}
	c.leaves = leaves
	return nil
}
