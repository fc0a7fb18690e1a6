package jdbm

import (
	"context"
	"io"
	"maps"
	"slices"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/gostruct"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
)

// WriteStructs writes a Go file of package pkg for what an import with the same
// options makes. It has a struct for each class and for each layout with named
// fields, and a typed map of package btree for each named tree.
//
// It reads every value, because Java's declarations do not say what a collection
// holds. A field that holds values of several types is an any, and so are the
// keys and values of an empty tree.
func (r *Reader) WriteStructs(ctx context.Context, w io.Writer, pkg string) error {
	if err := gostruct.CheckPackage(pkg); err != nil {
		return err
	}
	m, err := r.newMigration(ctx)
	if err != nil {
		return err
	}
	model := gostruct.NewModel(m.converter.Census)
	declared := r.declare(model, m.plan)
	err = m.eachValue(ctx, func(id ID, key any, value Value) error {
		var v any
		err := value.Decode(&v)
		if tree := declared[id]; tree != nil {
			tree.Observe(key, v)
		} else {
			model.Observe(v)
		}
		return err
	})
	if err != nil {
		return err
	}
	return model.Write(w, pkg)
}

// declare tells the model of the layouts and the named trees, and returns the latter.
func (r *Reader) declare(model *gostruct.Model, p *plan) map[ID]*gostruct.Map {
	addStructs := func(owner string, l *layout.Layout) {
		for _, fields := range l.Structs() {
			model.AddStruct(owner, fields)
		}
	}
	declared := map[ID]*gostruct.Map{}
	for _, t := range p.trees {
		layouts := r.layoutsOfTree(t.id)
		addStructs(r.names.title(t.id), layouts[valueSide])
		names := slices.DeleteFunc(slices.Clone(r.names.byID[t.id]), func(name string) bool { return len(name) > recman.MaxNameLen })
		if len(names) > 0 {
			declared[t.id] = model.AddMap(names, layouts[keySide].Names())
		}
	}
	for _, id := range slices.Sorted(maps.Keys(r.recordLayouts.byID)) {
		addStructs(r.names.title(id)+" record", r.recordLayouts.byID[id])
	}
	addStructs("record", r.recordLayouts.rest)
	return declared
}
