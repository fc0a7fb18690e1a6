package jdbm

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"slices"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/tree"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// A plan says which records are trees that convert, and which records those
// trees account for. Only reading a tree to its end can tell.
type plan struct {
	trees []plannedTree // by ascending id
	nodes recid.Set
	// needed are the nodes that stay as bytes, because entries point at them.
	needed recid.Set

	bare      bareRecords
	opaque    []OpaqueTree
	suggested Layouts // for the trees
}

func (p *plan) hasTree(id ID) bool {
	_, ok := slices.BinarySearchFunc(p.trees, id, func(t plannedTree, id ID) int { return cmp.Compare(t.id, id) })
	return ok
}

// A plannedTree is what a trial conversion of a tree found. There can be as
// many as there are records, so it is small.
type plannedTree struct {
	id      ID
	entries int64
	// sorted is set if the converted keys strictly ascend.
	sorted                   bool
	customKeys, customValues bool // in jdbm2
	ambiguous                bool // it would parse with one more of those
	reference                reference
	// repeated has the hashes of the keys that come more than once.
	repeated map[uint64]bool
}

var keySeed = maphash.MakeSeed()

func (r *Reader) makePlan(ctx context.Context) (*plan, error) {
	if r.plan != nil {
		return r.plan, nil
	}
	if err := r.store.Unsupported; err != nil && !r.opts.Salvage {
		return nil, err
	} else if err != nil {
		r.store.Warnings.Add(warn.UnreadTree, 0, "no tree is read: %v", err)
	}
	p, budget := new(plan), r.forest.NewBudget()
	anchored, loose, err := r.scan(ctx, &p.bare)
	if err != nil {
		return nil, err
	}
	s := &suggester{r: r, ctx: ctx, budget: r.forest.NewBudget()}
	// Anchored trees go first, so that a stale header cannot take their nodes.
	for i, id := range slices.Concat(anchored, loose) {
		err := r.planTree(ctx, p, id, budget, s)
		if err == nil {
			continue
		}
		refused := errors.Is(err, recman.ErrFormat)
		if refused && !r.opts.Salvage || !refused && !isUnreadable(err) ||
			i < len(anchored) && errors.Is(err, ErrDamaged) && r.forgive(recid.ID(id), err) != nil {
			return nil, err
		}
		r.store.Warnings.Add(warn.UnreadTree, recid.ID(id),
			"%s stays as the bytes of its records (salvaging may recover entries): %v", r.label(recid.ID(id)), err)
	}
	slices.SortFunc(p.trees, func(a, b plannedTree) int { return cmp.Compare(a.id, b.id) })
	slices.SortFunc(p.opaque, func(a, b OpaqueTree) int { return cmp.Compare(a.ID, b.ID) })
	if err := r.planBare(ctx, p); err != nil {
		return nil, err
	}
	r.warnOfUnusedLayouts(p)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	p.suggested, r.plan = s.found, p
	return p, nil
}

// scan returns the trees that a name or root points at, and the others. It
// classifies the remaining records.
func (r *Reader) scan(ctx context.Context, bare *bareRecords) (anchored, loose []ID, err error) {
	for record, err := range r.store.Records() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, nil, err
		}
		if r.forest.Recognize(record.ID, record.Data) == nil {
			if r.forest.IsBrokenRoot(record.Data) {
				r.store.Warnings.Add(warn.UnreadTree, record.ID, "%s stays as the bytes of its records: its first record has an unknown form", r.label(record.ID))
			}
			r.classify(bare, record.ID, record.Data)
			continue
		}
		if id := ID(record.ID); r.names.byID[id] != nil || slices.Contains(r.store.Roots, record.ID) {
			anchored = append(anchored, id)
		} else {
			loose = append(loose, id)
		}
	}
	return anchored, loose, nil
}

// planTree converts a tree on trial, and adds it to p if that works.
func (r *Reader) planTree(ctx context.Context, p *plan, id ID, budget *tree.Budget, s *suggester) error {
	t, err := r.openTree(id)
	if err != nil {
		return err
	}
	t.forMap = true
	ambiguous := r.settleSerializers(t, budget)
	var keys keyCheck
	var sides [2]sideCheck
	var ids idCheck
	var nodes, needed recid.Set
	for node := range r.forest.Nodes(t.Tree, budget) {
		if p.nodes.Has(node.ID) {
			return r.store.Damage(t.ID, "record %d is in this tree and in another", node.ID)
		}
		if err := r.nodeError(ctx, node); err != nil {
			return err
		}
		accounted := node.Err == nil && node.ID != t.ID
		r.converter.Begin(node.Size, len(node.Entries))
		for i, entry := range node.Entries {
			e := r.convertEntry(r.converter, t, node, i)
			keys.add(e.stored)
			ids.add(e)
			sides[keySide].add(entry.Key, e.opaque[keySide])
			sides[valueSide].add(entry.Value, e.opaque[valueSide])
			if e.needsNode {
				accounted = false
				needed.Add(node.ID)
			}
		}
		if accounted {
			nodes.Add(node.ID)
		}
	}
	planned := plannedTree{
		id: id, entries: int64(len(keys.hashes)), sorted: !keys.unsorted, repeated: keys.repeated(),
		customKeys: t.KeySerializer == tree.Custom, customValues: t.ValueSerializer == tree.Custom,
		ambiguous: ambiguous, reference: ids.reference(),
	}
	r.warnAbout(t.Tree, planned)
	r.noteOpaque(p, t, planned.entries, &sides, s)
	// A byte[] has no hash code that lasts, so as the key of an HTree it is a serializer's.
	p.bare.signs = p.bare.signs || planned.customKeys || planned.customValues || t.Hashed && sides[keySide].bytes > 0
	p.trees = append(p.trees, planned)
	p.nodes.AddAll(&nodes)
	p.needed.AddAll(&needed)
	return nil
}

func (r *Reader) warnAbout(t *tree.Tree, planned plannedTree) {
	log := &r.store.Warnings
	if len(planned.repeated) > 0 {
		log.Add(warn.DuplicateKey, t.ID, `%s has keys that are equal once converted; each repeat becomes [key, %q, n]`, r.label(t.ID), keyDuplicate)
	}
	if planned.ambiguous {
		log.Add(warn.Ambiguous, t.ID, "%s: its %d entries were read as values, but could as well be from a custom serializer; %s",
			r.label(t.ID), planned.entries, keepAdvice)
	}
	if t.Hashed {
		return
	}
	if t.Count != planned.entries {
		log.Add(warn.WrongCount, t.ID, "%s has %d entries, but its header says %d", r.label(t.ID), planned.entries, t.Count)
	}
	if !planned.sorted {
		log.Add(warn.OrderChanged, t.ID, "%s was ordered by comparator %q, which is not the order of its converted keys", r.label(t.ID), t.Comparator)
	} else if !t.NaturalOrder() {
		log.Add(warn.Comparator, t.ID, "%s had comparator %q; its keys are in their natural order, which is all that applies now", r.label(t.ID), t.Comparator)
	}
}

// reopenTree opens a tree with the serializers that planning settled on.
func (r *Reader) reopenTree(planned plannedTree) (openTree, error) {
	t, err := r.openTree(planned.id)
	t.forMap = true
	if err != nil || r.store.Family != recfile.JDBM2 {
		return t, err
	}
	if planned.customKeys {
		t.KeySerializer = tree.Custom
	}
	if planned.customValues {
		t.ValueSerializer = tree.Custom
	}
	return t, nil
}

// A keyCheck finds out whether the keys of a tree ascend, and which repeat.
type keyCheck struct {
	last     []byte
	unsorted bool
	hashes   []uint64
}

func (k *keyCheck) add(stored []byte) {
	k.unsorted = k.unsorted || bytes.Compare(k.last, stored) >= 0
	k.last = stored
	k.hashes = append(k.hashes, maphash.Bytes(keySeed, stored))
}

func (k *keyCheck) repeated() (hashes map[uint64]bool) {
	if !k.unsorted {
		return nil
	}
	slices.Sort(k.hashes)
	for i := 1; i < len(k.hashes); i++ {
		if k.hashes[i] == k.hashes[i-1] {
			if hashes == nil {
				hashes = map[uint64]bool{}
			}
			hashes[k.hashes[i]] = true
		}
	}
	return hashes
}
