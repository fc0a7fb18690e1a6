package jdbm

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// bareRecords says which serializer wrote the records outside trees. jdbm does
// not record that, and in jdbm2 most bytes are a value by themselves.
type bareRecords struct {
	// foreign records are not what the default serializer writes.
	foreign recid.Set
	// unsure records parse as jdbm2's values, which may be by chance.
	unsure recid.Set
	// convincing records parse, and are longer than any number.
	convincing recid.Set
	// The other records of a tree show that an unsure one is custom, or vouch for it.
	custom, vouched recid.Set
	// signs is set if the program is seen to have serializers of its own.
	signs bool

	referrers []referrer // those with the most records first
	links     []link     // by ascending record
}

// A referrer is a tree that holds the ids of bare records.
type referrer struct {
	tree    Tree
	records []ID // ascending
}

type link struct {
	record   ID
	referrer int
}

// A reference is where a tree has integers that may be ids.
type reference int

const (
	noIDs reference = iota
	idsInValues
	idsInKeys // as in jdbm2's storeMap, all of whose records have one serializer
)

// An idCheck finds out whether the entries of a tree can be ids.
type idCheck struct{ notInValues, notInKeys bool }

func (c *idCheck) add(e mapEntry) {
	const emptyString = "\xa0"
	_, keyIsID := e.key.(int64)
	c.notInKeys = c.notInKeys || !keyIsID || string(e.value) != emptyString
	c.notInValues = c.notInValues || !convert.IsInteger(e.value)
}

func (c *idCheck) reference() reference {
	switch {
	case !c.notInKeys:
		return idsInKeys
	case !c.notInValues:
		return idsInValues
	}
	return noIDs
}

// javaInJDBM2 starts an object in jdbm2's encoding. It is too long for chance.
var javaInJDBM2 = append([]byte{jdbm2.TagJava}, java.Magic...)

// classify adds a record to the sets that its own bytes put it in.
func (r *Reader) classify(b *bareRecords, id recid.ID, data []byte) {
	const longestNumber = 9
	switch {
	case ID(id) == r.names.record:
	case r.store.Family == recfile.JDBM1:
		if !java.StartsWithValue(data) {
			b.foreign.Add(id)
		}
	case bytes.HasPrefix(data, javaInJDBM2):
		b.convincing.Add(id)
	case !r.forest.MayBePart(data):
		defer r.jdbm2.OnTrial()()
		if _, err := r.jdbm2.Value(data); err != nil {
			b.foreign.Add(id)
			return
		}
		if len(data) > longestNumber {
			b.convincing.Add(id)
		}
		if !bytes.Contains(data, javaInJDBM2) {
			b.unsure.Add(id)
		}
	}
}

// planBare finds the trees that refer to records, and lets them decide.
func (r *Reader) planBare(ctx context.Context, p *plan) error {
	b := &p.bare
	b.foreign.RemoveAll(&p.nodes)
	b.foreign.RemoveAll(&p.needed)
	if b.signs = b.signs || b.foreign.Len() > 0; !b.signs && !r.opts.askAboutTrees() {
		return nil
	}
	m := r.migrationOf(p)
	for _, planned := range p.trees {
		if planned.reference == noIDs {
			continue
		}
		records, err := m.referredBy(ctx, planned)
		if err != nil {
			return err
		}
		if len(records) == 0 {
			continue
		}
		t, err := r.reopenTree(planned)
		if err != nil {
			return err
		}
		b.referrers = append(b.referrers, referrer{r.describe(t.Tree), records})
		b.decide(records, planned.reference)
	}
	slices.SortStableFunc(b.referrers, func(x, y referrer) int { return cmp.Compare(len(y.records), len(x.records)) })
	for i, from := range b.referrers {
		for _, id := range from.records {
			b.links = append(b.links, link{id, i})
		}
	}
	slices.SortFunc(b.links, func(x, y link) int {
		return cmp.Or(cmp.Compare(x.record, y.record), cmp.Compare(x.referrer, y.referrer))
	})
	return nil
}

// referredBy returns the bare records whose ids a tree holds. Numbers can be ids
// by chance, and ids can be stale, so nine in ten must be those of live records.
func (m *migration) referredBy(ctx context.Context, planned plannedTree) (records []ID, _ error) {
	var strays int64
	for e, err := range m.entries(ctx, planned) {
		if err != nil {
			return nil, err
		}
		id, _ := e.key.(int64)
		if planned.reference == idsInValues {
			_ = Value{e.value}.Decode(&id) // what does not fit is no id
		}
		switch record := recid.ID(id); {
		case m.plan.hasTree(ID(id)):
		case m.r.store.Live(record) && !m.plan.nodes.Has(record) && !m.plan.needed.Has(record) && ID(id) != m.r.names.record:
			records = append(records, ID(id))
		case strays >= planned.entries/10 && planned.reference == idsInValues:
			return nil, nil
		default:
			strays++
		}
	}
	if strays > int64(len(records)) { // of a store map, whose form is evidence too
		return nil, nil
	}
	slices.Sort(records)
	return slices.Compact(records), nil
}

// decide takes the records of one tree to have one serializer.
func (b *bareRecords) decide(records []ID, how reference) {
	var foreign, convincing int
	for _, id := range records {
		if b.foreign.Has(recid.ID(id)) {
			foreign++
		} else if b.convincing.Has(recid.ID(id)) {
			convincing++
		}
	}
	// Any other tree may well point at records of several kinds.
	custom := foreign > len(records)/2 || how == idsInKeys && foreign > convincing
	for _, record := range records {
		if id := recid.ID(record); custom && b.unsure.Has(id) {
			b.custom.Add(id)
		} else if foreign == 0 && convincing > 0 {
			b.vouched.Add(id)
		}
	}
}

// isUnsure reports whether nothing tells which serializer wrote a record.
func (b *bareRecords) isUnsure(id ID) bool {
	return b.unsure.Has(recid.ID(id)) && !b.vouched.Has(recid.ID(id))
}

// treesOf returns the trees that refer to a record, the largest first.
func (b *bareRecords) treesOf(id ID) (trees []Tree) {
	i, _ := slices.BinarySearchFunc(b.links, id, func(l link, id ID) int { return cmp.Compare(l.record, id) })
	for ; i < len(b.links) && b.links[i].record == id; i++ {
		t := b.referrers[b.links[i].referrer].tree
		t.Names = slices.Clone(t.Names)
		trees = append(trees, t)
	}
	return trees
}

// warnOfUnusedLayouts reports the layouts for records that choose a tree with no
// records, or one of jdbm's own records.
func (r *Reader) warnOfUnusedLayouts(p *plan) {
	refers := map[ID]bool{}
	for _, from := range p.bare.referrers {
		refers[from.tree.ID] = true
	}
	for _, record := range slices.Sorted(maps.Keys(r.recordLayouts.byID)) {
		id := recid.ID(record)
		if record == r.names.record || p.nodes.Has(id) || p.needed.Has(id) {
			r.store.Warnings.Add(warn.UnusedLayout, id, "record %d has a layout, but it is jdbm's name directory or a tree's node", id)
		} else if p.hasTree(record) && !refers[record] {
			r.store.Warnings.Add(warn.UnusedLayout, id, "%s has a layout for its records, but its entries are not the ids of records", r.label(id))
		}
	}
}
