package jdbm

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"iter"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/tree"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// A form is what a record becomes.
type form int

const (
	asValue form = iota // msgpack
	asBytes             // its own bytes, because it does not convert
	asMap               // an ordered map with the entries of a tree
)

// An item is what belongs under one id after a migration.
type item struct {
	id   ID
	form form
	data []byte      // of a value or bytes; valid until the next item
	tree plannedTree // of a map
}

// keyDuplicate marks a key that equals an earlier one once converted.
const keyDuplicate = "@duplicate"

// A migration is one pass over a database in converted form. Every pass over
// the same Reader gives the same items.
type migration struct {
	r         *Reader
	plan      *plan
	converter *convert.Converter
	budget    *tree.Budget
	raw       bool // nothing is converted
	counts    Summary
	// ambiguous counts the ambiguous records, and examples are the first of them.
	ambiguous int64
	examples  []string
	// wantLayouts are the records kept so far that a layout might read.
	wantLayouts []ID
}

func (r *Reader) newMigration(ctx context.Context) (*migration, error) {
	p, err := r.makePlan(ctx)
	if err != nil {
		return nil, err
	}
	return r.migrationOf(p), nil
}

func (r *Reader) migrationOf(p *plan) *migration {
	return &migration{r: r, plan: p, converter: r.opts.newConverter(), budget: r.forest.NewBudget()}
}

// newRawMigration returns a pass in which every record keeps its bytes.
func (r *Reader) newRawMigration() *migration {
	return &migration{r: r, plan: new(plan), converter: convert.New(nil), raw: true}
}

// items yields an item for every live record but the inner nodes of trees that
// become maps, by ascending id. It ends at the first error.
func (m *migration) items(ctx context.Context) iter.Seq2[item, error] {
	return func(yield func(item, error) bool) {
		trees := m.plan.trees
		for record, err := range m.r.store.RecordsExcept(m.countNode) {
			if err = cmp.Or(err, ctx.Err()); err != nil {
				yield(item{}, err)
				return
			}
			var next item
			if id := ID(record.ID); len(trees) > 0 && trees[0].id == id {
				next, trees = item{id: id, form: asMap, tree: trees[0]}, trees[1:]
				m.counts.Trees++
			} else {
				next = m.record(record)
			}
			if !yield(next, nil) {
				return
			}
		}
	}
}

// countNode reports whether id is an inner node of a tree that becomes a map.
func (m *migration) countNode(id recid.ID) bool {
	isNode := m.plan.nodes.Has(id)
	if isNode {
		m.counts.Nodes++
	}
	return isNode
}

func (m *migration) record(record *recfile.Record) item {
	id := ID(record.ID)
	if m.raw {
		m.counts.Kept++
		return item{id: id, form: asBytes, data: record.Data}
	}
	data, byDefault, err := m.r.convertRecord(m.converter, m.plan, id, record.Data)
	if err == nil {
		m.counts.Converted++
		if byDefault && m.plan.bare.signs && m.plan.bare.isUnsure(id) {
			m.countAmbiguous(id)
		}
		return item{id: id, form: asValue, data: data}
	}
	m.counts.Kept++
	if m.wantsLayout(id, record.Data, err) {
		m.wantLayouts = append(m.wantLayouts, id)
	}
	kind := warn.KeptAsBytes
	if errors.Is(err, errTreePart) {
		kind = warn.LeftoverNode
	}
	if !errors.Is(err, errAsked) {
		m.r.store.Warnings.Add(kind, record.ID, "record %d: %s", id, printable{err})
	}
	return item{id: id, form: asBytes, data: record.Data}
}

// entries yields the entries of a map in jdbm's order, each with a key of its
// own. It ends at the first error.
func (m *migration) entries(ctx context.Context, planned plannedTree) iter.Seq2[mapEntry, error] {
	return func(yield func(mapEntry, error) bool) {
		t, err := m.r.reopenTree(planned)
		if err != nil {
			yield(mapEntry{}, err)
			return
		}
		uses := map[string]int64{}
		for e, err := range m.r.convertTree(ctx, m.converter, t, m.budget) {
			if err == nil && planned.repeated != nil {
				err = e.makeDistinct(planned.repeated, uses)
			}
			if err != nil {
				yield(mapEntry{}, err)
				return
			}
			if m.counts.Entries++; e.failure != nil {
				m.counts.KeptEntries++
			}
			if e.opaque[keySide] || e.opaque[valueSide] || e.failure != nil {
				m.counts.OpaqueEntries++
			}
			if planned.ambiguous {
				m.counts.Ambiguous++
			}
			if !yield(e, nil) {
				return
			}
		}
	}
}

// makeDistinct marks a key that has been used before. One that looks marked
// already is marked at its first use too, or it could equal a marked one.
func (e *mapEntry) makeDistinct(repeated map[uint64]bool, uses map[string]int64) error {
	n := int64(1)
	if repeated[maphash.Bytes(keySeed, e.stored)] {
		uses[string(e.stored)]++
		n = uses[string(e.stored)]
	}
	if list, _ := e.key.([]any); n > 1 || len(list) == 3 && list[1] == keyDuplicate {
		return e.setKey([]any{e.key, keyDuplicate, n})
	}
	return nil
}

// eachValue runs the migration, passing on every converted record, and every
// entry with the id of its tree.
func (m *migration) eachValue(ctx context.Context, use func(id ID, key any, value Value) error) error {
	for it, err := range m.items(ctx) {
		if err == nil && it.form == asValue {
			err = use(it.id, nil, Value{it.data})
		}
		if err != nil {
			return err
		}
		if it.form != asMap {
			continue
		}
		for e, err := range m.entries(ctx, it.tree) {
			if err == nil {
				err = use(it.id, e.key, Value{e.value})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
