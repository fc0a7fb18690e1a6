package jdbm

import (
	"fmt"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/tree"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// An OpaqueTree is a tree with keys or values that stay bytes: no layout or hook
// took what its serializers wrote, or its byte arrays.
type OpaqueTree struct {
	Tree
	// Entries counts all its entries, and Keys and Values those that stay bytes.
	Entries, Keys, Values int64
}

// A sideCheck gathers what the keys of a tree, or its values, are made of.
type sideCheck struct {
	bytes  int64 // would be bytes, but for hooks and layouts
	opaque int64 // stay bytes
	sample layout.Sample
}

func (s *sideCheck) add(item tree.Item, opaque bool) {
	if raw, ok := item.Value.([]byte); ok {
		s.bytes++
		s.sample.Add(raw)
	}
	if opaque {
		s.opaque++
	}
}

// noteOpaque reports what stays bytes in a tree, and looks for layouts.
func (r *Reader) noteOpaque(p *plan, t openTree, entries int64, sides *[2]sideCheck, s *suggester) {
	var parts []string
	for side, serializer := range []string{t.KeySerializer, t.ValueSerializer} {
		what := [...]string{"keys", "values"}[side]
		if r.treeLayouts.byID[ID(t.ID)][side] != nil && sides[side].bytes == 0 && entries > 0 {
			r.store.Warnings.Add(warn.UnusedLayout, t.ID, "%s has a layout for its %s, which convert without one", r.label(t.ID), what)
		}
		if n := sides[side].opaque; n > 0 {
			parts = append(parts, fmt.Sprintf("%d of %d %s (%s)", n, entries, what, writerOf(serializer)))
		}
	}
	if parts == nil {
		return
	}
	r.store.Warnings.Add(warn.OpaqueTree, t.ID, "%s: %s stay bytes", r.label(t.ID), strings.Join(parts, " and "))
	p.opaque = append(p.opaque, OpaqueTree{r.describe(t.Tree), entries, sides[keySide].opaque, sides[valueSide].opaque})
	s.forTree(t, sides)
}

func writerOf(serializer string) string {
	switch serializer {
	case "":
		return "byte[]"
	case tree.Custom:
		return "custom serializer"
	}
	return fmt.Sprintf("serializer %q", serializer)
}

// warnOfHiddenTrees reports trees that were converted as plain objects: those
// inside other objects, and those of a copy of jdbm under another package.
func (m *migration) warnOfHiddenTrees(classes []Class) {
	for _, class := range classes {
		if tree.IsRootClass(class.Name) {
			m.r.store.Warnings.Add(warn.UnreadTree, 0,
				"%d of class %q became objects, not maps: a tree is read only if it is a record of its own, from package jdbm", class.Count, class.Name)
		}
	}
}
