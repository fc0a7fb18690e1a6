package structure

import (
	"cmp"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// An orphan is the main tree of a table or cache that has lost its head.
type orphan struct {
	tree     record.ID
	kind     record.Kind // of the head
	distance record.ID   // from tree to head, if no slot between them was in use
	index    record.ID   // the tree of an index, if it is a table's and names one
	head     record.ID   // 0 until it is found
}

// match finds the orphans' heads among those that are lost, and returns the rest.
//
// A tree does not name its table or cache. But it was made just before the head,
// and ids are taken from the lowest unused slot. An orphan whose head is still in
// doubt gets none: another table's rows under a name would be worse than no rows.
func match(orphans []orphan, lost []raw.Entry, slot func(record.ID) record.ID) (rest []raw.Entry) {
	slices.SortFunc(orphans, func(a, b orphan) int { return cmp.Compare(slot(a.tree), slot(b.tree)) })
	slices.SortFunc(lost, func(a, b raw.Entry) int { return cmp.Compare(slot(a.ID), slot(b.ID)) })
	taken := idSet{}

	// The head at the usual distance is the one, unless the tree took a slot that
	// was used before, and an orphan below it may have leapt over that. So is the
	// only one between the tree and an index, which was made after the head.
	rivals := false
	for i := range orphans {
		o := &orphans[i]
		at, found := slices.BinarySearchFunc(lost, slot(o.tree)+o.distance, func(e raw.Entry, want record.ID) int {
			return cmp.Compare(slot(e.ID), want)
		})
		usual := found && (slot(o.tree) == o.tree || !rivals)
		before := func(i int) bool { return i < len(lost) && slot(lost[i].ID) < slot(o.index) }
		if (usual || before(at) && !before(at+1)) && !taken.has(lost[at].ID) && (lost[at].Kind == o.kind || lost[at].Kind == Unknown) {
			o.head = lost[at].ID
			taken.add(o.head)
		} else {
			rivals = true
		}
	}

	// So is the only head that is left above a tree.
	above, next := map[record.Kind][]record.ID{}, len(lost)-1
	for i := len(orphans) - 1; i >= 0; i-- {
		o := &orphans[i]
		for ; next >= 0 && slot(lost[next].ID) > slot(o.tree); next-- {
			if e := lost[next]; !taken.has(e.ID) {
				above[e.Kind] = append(above[e.Kind], e.ID)
			}
		}
		if o.head == 0 && len(above[o.kind])+len(above[Unknown]) == 1 {
			o.head = slices.Concat(above[o.kind], above[Unknown])[0]
			above[o.kind], above[Unknown] = nil, nil
			taken.add(o.head)
		}
	}
	return slices.DeleteFunc(lost, func(e raw.Entry) bool { return taken.has(e.ID) })
}
