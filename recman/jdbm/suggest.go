package jdbm

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/tree"
)

// A suggester looks for layouts for what stays bytes. A failure to read only
// leaves it without one: the migration reads the same records, and reports it.
type suggester struct {
	r       *Reader
	ctx     context.Context
	budget  *tree.Budget
	guesser *layout.Guesser // nil until needed
	found   Layouts
}

func (s *suggester) guess(sample *layout.Sample, all iter.Seq2[[]byte, error]) *layout.Layout {
	if s.guesser == nil {
		s.guesser = layout.NewGuesser(s.r.jdbm2.Charset, s.r.store.Family == recfile.JDBM2)
	}
	return s.guesser.Guess(sample, all)
}

// forTree repeats a layout that the tree has already, so that the flag is whole.
func (s *suggester) forTree(t openTree, sides *[2]sideCheck) {
	given := [2]*layout.Layout{t.sides[keySide].layout, t.sides[valueSide].layout}
	layouts := given
	for side := range sides {
		if sides[side].opaque > 0 {
			layouts[side] = cmp.Or(s.guess(&sides[side].sample, s.items(t, side)), given[side])
		}
	}
	if layouts != given {
		set(&s.found.Trees, s.r.treeLayouts.choice(s.r.names, ID(t.ID)), TreeLayout{layouts[keySide].String(), layouts[valueSide].String()})
	}
}

// items yields the keys or the values of t that a layout would get.
func (s *suggester) items(t openTree, side int) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for node := range s.r.forest.Nodes(t.Tree, s.budget) {
			if err := s.r.nodeError(s.ctx, node); err != nil {
				yield(nil, err)
				return
			}
			for _, e := range node.Entries {
				if raw, ok := [...]tree.Item{e.Key, e.Value}[side].Value.([]byte); ok && !yield(raw, nil) {
					return
				}
			}
		}
	}
}

// suggestions adds layouts for the records that m has kept as bytes to those that
// planning found for the trees.
func (m *migration) suggestions(ctx context.Context) Layouts {
	s := &suggester{r: m.r, ctx: ctx, found: m.plan.suggested}
	s.forRecords(m.plan, m.wantLayouts)
	return s.found
}

// wantsLayout reports whether a record that failed to convert may be a custom
// serializer's, unlike a tree's node or a value that is only too large.
func (m *migration) wantsLayout(id ID, data []byte, failure error) bool {
	switch {
	case errors.Is(failure, errAsked), errors.Is(failure, errNeededNode), id == m.r.names.record:
		return false
	case errors.Is(failure, errTreePart):
		return m.plan.bare.foreign.Has(recid.ID(id)) && (m.r.names.byID[id] != nil || m.plan.bare.treesOf(id) != nil)
	case errors.Is(failure, errByChance), errors.Is(failure, errAmbiguous):
		return true
	}
	defer m.r.jdbm2.OnTrial()()
	_, err := m.r.parse(data)
	return err != nil
}

// forRecords tries the records of each tree together, then all the others
// together, and then the named ones alone. staying is in ascending order.
func (s *suggester) forRecords(p *plan, staying []ID) {
	var covered recid.Set
	isOpen := func(id ID) bool {
		_, stays := slices.BinarySearch(staying, id)
		return stays && !covered.Has(recid.ID(id))
	}
	try := func(choice string, ids []ID) bool {
		l := s.guessRecords(ids)
		if l == nil {
			return false
		}
		set(&s.found.Records, choice, l.String())
		for _, id := range ids {
			covered.Add(recid.ID(id))
		}
		return true
	}
	for _, from := range p.bare.referrers {
		if slices.ContainsFunc(from.records, isOpen) {
			try(s.r.recordLayouts.choice(s.r.names, from.tree.ID), from.records)
		}
	}
	tryRest := func() bool {
		rest := slices.DeleteFunc(slices.Clone(staying), func(id ID) bool {
			return !isOpen(id) || s.r.layoutOf(p.bare.treesOf(id), id) != nil
		})
		return s.r.recordLayouts.rest == nil && try(everything, rest)
	}
	if tryRest() {
		return
	}
	before := len(s.found.Records)
	for _, id := range staying {
		if s.r.names.byID[id] != nil && isOpen(id) {
			try(s.r.recordLayouts.choice(s.r.names, id), []ID{id})
		}
	}
	if len(s.found.Records) > before {
		tryRest()
	}
}

func (s *suggester) guessRecords(ids []ID) *layout.Layout {
	all := func(yield func([]byte, error) bool) {
		var record recfile.Record
		for _, id := range ids {
			if err := cmp.Or(s.ctx.Err(), s.r.store.Read(recid.ID(id), &record)); !yield(record.Data, err) {
				return
			}
		}
	}
	var sample layout.Sample
	for data, err := range all {
		if err != nil {
			return nil
		}
		sample.Add(data)
	}
	return s.guess(&sample, all)
}
