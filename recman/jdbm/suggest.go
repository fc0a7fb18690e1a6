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
		set(&s.found.Trees, s.r.names.choice(ID(t.ID)), TreeLayout{layouts[keySide].String(), layouts[valueSide].String()})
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

// forRecords tries the records of each tree together, then all the others
// together, and then the named ones alone.
func (s *suggester) forRecords(p *plan) {
	var covered recid.Set
	staying := s.staying(p)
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
			try(s.r.names.choice(from.tree.ID), from.records)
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
			try(s.r.names.choice(id), []ID{id})
		}
	}
	if len(s.found.Records) > before {
		tryRest()
	}
}

// staying returns, in order, the records of custom serializers that stay bytes.
func (s *suggester) staying(p *plan) (ids []ID) {
	var suspects recid.Set
	suspects.AddAll(&p.bare.foreign)
	suspects.AddAll(&p.bare.custom)
	if s.r.opts.KeepAmbiguous {
		suspects.AddAll(&p.bare.unsure)
	}
	var record recfile.Record
	for suspect := range suspects.All() {
		if s.ctx.Err() != nil || s.r.store.Read(suspect, &record) != nil {
			continue
		}
		id := ID(suspect)
		_, _, err := s.r.convertRecord(s.r.converter, p, id, record.Data)
		leftover := errors.Is(err, errTreePart) && s.r.names.byID[id] == nil && p.bare.treesOf(id) == nil
		if err != nil && !errors.Is(err, errAsked) && !leftover {
			ids = append(ids, id)
		}
	}
	return ids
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
