package recman

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure"
	"github.com/gojdbm/gojdbm/translation"
)

const (
	// lostAndFound starts the names that Salvage makes up.
	lostAndFound = "lost+found/"
	// maxLostDepth is how far down the search for buckets goes through lost nodes.
	maxLostDepth = 18
)

var structureKinds = map[record.Kind]string{record.Map: "map", record.Table: "table", record.Cache: "cache"}

// readNames finds the names that survive, those under a lost fork too.
func (s *salvage) readNames(src *Tx) {
	found := map[string]ID{}
	var visit func(n trieNode, reported bool)
	visit = func(n trieNode, reported bool) {
		b, err := src.readBucket(n)
		if err != nil && !reported {
			s.lose(fmt.Errorf("some names: %w", err))
			s.namesLost = true
		}
		for _, name := range b.names {
			found[name.Name] = name.ID
		}
		// A bucket has children if the commit that split it is lost.
		if err != nil && n.depth() < maxLostDepth || b.entry.Kind != record.Dead && n.depth() < maxNameDepth {
			visit(2*n, err != nil)
			visit(2*n+1, err != nil)
		}
	}
	visit(trieRoot, false)
	for _, name := range slices.Sorted(maps.Keys(found)) {
		s.names = append(s.names, Name{name, found[name]})
	}
}

// noteLostEntries adds to the lost records those that only a name tells of.
func (s *salvage) noteLostEntries(src, dst *Tx) {
	for _, n := range s.names {
		id := record.ID(n.ID)
		if _, known := s.lost[id]; known || !translation.Valid(id) {
			continue
		}
		_, before := src.lookup(n.ID)
		if _, now := dst.lookup(n.ID); now != nil && (s.stale || !errors.Is(before, ErrNotFound)) {
			s.lost[id] = structure.Unknown
		}
	}
}

// repairNames makes every name lead to something, and something lead to every
// structure, and reports both.
func (s *salvage) repairNames(dst *Tx, rebuilt []structure.Rebuilt) error {
	byOldHead, byHead := map[ID]structure.Rebuilt{}, map[record.ID]structure.Rebuilt{}
	for _, r := range rebuilt {
		if byHead[r.Head] = r; r.Was != 0 {
			byOldHead[ID(r.Was)] = r
		}
	}
	nameOf, taken := map[record.ID]string{}, map[string]bool{}
	var kept []Name
	for _, n := range s.names {
		if r, ok := byOldHead[n.ID]; ok {
			n.ID = ID(r.Head)
		} else if kind, lost := s.lost[record.ID(n.ID)]; lost {
			s.reportRemoved(n, kind)
			continue
		}
		kept, nameOf[record.ID(n.ID)], taken[n.Name] = append(kept, n), n.Name, true
	}
	s.names = kept

	for e, err := range (rawTx{dst}).Entries() {
		if err != nil {
			return err
		} else if !e.Kind.IsHead() {
			continue
		}
		r, repaired := byHead[e.ID]
		name, named := nameOf[e.ID]
		what := fmt.Sprintf("%s %d", structureKinds[e.Kind], e.ID)
		if named {
			what = fmt.Sprintf("%s %q", structureKinds[e.Kind], name)
		}
		// Only a map can do without a name, and only while its id is the same.
		unreachable := !named && (s.namesLost || s.stale || repaired && (e.Kind != record.Map || r.Was != e.ID))
		switch {
		case repaired:
			what += " was rebuilt with " + r.Kept
		case unreachable:
			what += " is whole"
		default:
			continue
		}
		if unreachable {
			name = s.makeUpName(ID(e.ID), structureKinds[e.Kind], taken)
			what += fmt.Sprintf("; no name was found for it, so it is now %q, and SetNamed can give it another", name)
		}
		s.Lost = append(s.Lost, Loss{ID: ID(e.ID), Err: fault.Corruptf("%s", what), Kind: structureKinds[e.Kind], Name: name})
	}
	return nil
}

func (s *salvage) makeUpName(head ID, kind string, taken map[string]bool) string {
	name := fmt.Sprintf("%s%s-%d", lostAndFound, kind, head)
	for taken[name] {
		name += "+"
	}
	s.names = append(s.names, Name{name, head})
	return name
}

func (s *salvage) reportRemoved(n Name, kind record.Kind) {
	what := fmt.Sprintf("the name %q was removed, since record %d is lost", n.Name, n.ID)
	if kind == structure.Unknown {
		what += "; if that was a map, table or cache, it starts again empty"
	}
	s.Lost = append(s.Lost, Loss{Err: fault.Corruptf("%s", what), Name: n.Name})
}
