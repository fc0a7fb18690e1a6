package jdbm

import (
	"bytes"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/tree"
)

// A Tree describes a BTree or an HTree.
type Tree struct {
	ID ID
	// Names are the names that point at the tree, if any.
	Names []string
	// Hashed is set for an HTree, whose entries have no order.
	Hashed bool
	// Comparator is the class that orders a BTree.
	Comparator string
	// KeySerializer and ValueSerializer are classes, or "" for none. jdbm2 does
	// not record them: they are "custom" if the nodes show that there is one.
	KeySerializer, ValueSerializer string
}

// An Entry is a key and value of a tree. It may be kept.
type Entry struct {
	// Key has one of the types that the package comment lists.
	Key   any
	Value Value
}

// Trees yields the trees by ascending id, named or not, and ends at the first
// error. To find them it reads the whole database. A tree that cannot be read is
// left out with a warning, unless it is damaged and a name or root points at it.
func (r *Reader) Trees(ctx context.Context) iter.Seq2[Tree, error] {
	return func(yield func(Tree, error) bool) {
		p, err := r.makePlan(ctx)
		if err != nil {
			yield(Tree{}, err)
			return
		}
		for _, planned := range p.trees {
			t, err := r.reopenTree(planned)
			if err != nil {
				yield(Tree{}, err)
				return
			}
			if !yield(r.describe(t.Tree), nil) {
				return
			}
		}
	}
}

// Entries yields the entries of the BTree or HTree with the given id in jdbm's
// order, and ends at the first error.
func (r *Reader) Entries(id ID) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		t, err := r.openTree(id)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		budget := r.forest.NewBudget()
		r.settleSerializers(t, budget)
		for e, err := range r.convertTree(context.Background(), r.converter, t, budget) {
			if err != nil {
				yield(Entry{}, err)
			} else if !yield(Entry{e.key, Value{bytes.Clone(e.value)}}, nil) {
				return
			}
		}
	}
}

type bytesHook = func(data []byte) (any, error)

// An openTree is a tree with the program's hooks and layouts for it.
type openTree struct {
	*tree.Tree
	sides  [2]side
	forMap bool // its keys must fit an ordered map
}

// A side is the ways to read the bytes of a tree's keys, or of its values.
type side struct {
	hook   bytesHook
	layout *layout.Layout
	isKey  bool
}

func (s side) given() bool { return s.hook != nil || s.layout != nil }

func (r *Reader) openTree(id ID) (openTree, error) {
	data, err := r.FetchBytes(id)
	if err != nil {
		return openTree{}, err
	}
	t := openTree{Tree: r.forest.Recognize(recid.ID(id), data)}
	if t.Tree == nil {
		return t, fmt.Errorf("record %d is neither a BTree nor an HTree", id)
	}
	if t.UnknownCompression != "" {
		return t, r.store.Refuse("jdbm 1.1 compressed the keys of %s with %q", r.label(t.ID), t.UnknownCompression)
	}
	layouts := r.layoutsOfTree(id)
	t.sides = [2]side{{layout: layouts[keySide], isKey: true}, {layout: layouts[valueSide]}}
	if r.opts.Serializers != nil {
		t.sides[keySide].hook, t.sides[valueSide].hook = r.opts.Serializers(r.describe(t.Tree))
	}
	return t, nil
}

func (r *Reader) layoutsOfTree(id ID) [2]*layout.Layout {
	if layouts, ok := r.treeLayouts.byID[id]; ok {
		return layouts
	}
	return r.treeLayouts.rest
}

// settleSerializers decides, for the whole of a jdbm2 tree, whether it has custom
// serializers. It reports whether it chose the default where either would do.
func (r *Reader) settleSerializers(t openTree, budget *tree.Budget) (ambiguous bool) {
	r.forest.GuessSerializers(t.Tree, t.sides[keySide].given(), t.sides[valueSide].given(), budget)
	other := r.forest.OtherReading(t.Tree, budget)
	if other != nil && r.opts.KeepAmbiguous {
		*t.Tree, other = *other, nil
	}
	return other != nil
}

func (r *Reader) describe(t *tree.Tree) Tree {
	return Tree{
		ID: ID(t.ID), Names: slices.Clone(r.names.byID[ID(t.ID)]), Hashed: t.Hashed,
		Comparator: t.Comparator, KeySerializer: t.KeySerializer, ValueSerializer: t.ValueSerializer,
	}
}

// label names a tree in a message.
func (r *Reader) label(id recid.ID) string {
	if names := r.names.byID[ID(id)]; len(names) > 0 {
		return fmt.Sprintf("tree %d (%q)", id, names[0])
	}
	return fmt.Sprintf("tree %d", id)
}
