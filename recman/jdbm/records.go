package jdbm

import (
	"errors"
	"strconv"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// Why a record stays bytes, other than that it does not parse.
var (
	errTreePart   = errors.New("it looks like part of a tree, and is kept as bytes")
	errNeededNode = errors.New("it is a tree's node, and has the only copy of an entry that does not convert")
	errByChance   = errors.New("it reads as a value only by chance: other records of its tree have a custom serializer")
	errAmbiguous  = errors.New("it reads as a value, but a custom serializer may have written it")
	errAsked      = errors.New("its layout is bytes")
)

// convertRecord returns a record as msgpack, valid until c is used again. It
// reports whether it took the record for the work of the default serializer.
func (r *Reader) convertRecord(c *convert.Converter, p *plan, id ID, data []byte) (_ []byte, byDefault bool, _ error) {
	if p.needed.Has(recid.ID(id)) {
		return nil, false, errNeededNode
	}
	if id != r.names.record {
		trees := p.bare.treesOf(id)
		if v, err := r.askHooks(trees, id, data); err == nil {
			converted, err := convert.GoValue(v)
			return converted, false, err
		} else if !errors.Is(err, errors.ErrUnsupported) {
			return nil, false, err
		}
		if l := r.layoutOf(trees, id); l != nil {
			converted, err := r.decodeRecord(c, l, data)
			return converted, false, err
		}
	}
	converted, err := r.convertDefault(c, &p.bare, id, data)
	if l := r.recordLayouts.rest; err != nil && l != nil {
		if converted, misfit := r.decodeRecord(c, l, data); misfit == nil || !r.forest.MayBePart(data) {
			return converted, false, misfit
		}
	}
	return converted, err == nil, err
}

func (r *Reader) askHooks(trees []Tree, id ID, data []byte) (v any, err error) {
	err = errors.ErrUnsupported
	if r.opts.TreeRecords != nil && len(trees) > 0 {
		v, err = r.opts.TreeRecords(trees, id, data)
	}
	if r.opts.Records != nil && errors.Is(err, errors.ErrUnsupported) {
		v, err = r.opts.Records(id, data)
	}
	return v, err
}

// layoutOf returns the record's own layout, or else that of a tree, or nil.
func (r *Reader) layoutOf(trees []Tree, id ID) *layout.Layout {
	l := r.recordLayouts.byID[id]
	for i := 0; l == nil && i < len(trees); i++ {
		l = r.recordLayouts.byID[trees[i].ID]
	}
	return l
}

func (r *Reader) decodeRecord(c *convert.Converter, l *layout.Layout, data []byte) ([]byte, error) {
	if l.IsBytes() {
		return nil, errAsked
	}
	v, err := r.decoder.Decode(l, data, false)
	if err != nil {
		return nil, err
	}
	c.Begin(len(data), 1)
	return c.Value(v)
}

func (r *Reader) convertDefault(c *convert.Converter, b *bareRecords, id ID, data []byte) ([]byte, error) {
	switch {
	case r.forest.IsPart(data):
		return nil, errTreePart
	case b.custom.Has(recid.ID(id)):
		return nil, errByChance
	case r.opts.KeepAmbiguous && b.isUnsure(id):
		return nil, errAmbiguous
	}
	v, err := r.parse(data)
	if err != nil {
		return nil, err
	}
	c.Begin(len(data), 1)
	return c.Value(v)
}

const keepAdvice = "--keep-ambiguous (Options.KeepAmbiguous) keeps their bytes, and a layout decodes them"

func (m *migration) countAmbiguous(id ID) {
	const most = 10
	m.counts.Ambiguous++
	if m.ambiguous++; m.ambiguous <= most {
		m.examples = append(m.examples, strconv.FormatUint(uint64(id), 10))
	} else if m.ambiguous == most+1 {
		m.examples = append(m.examples, "...")
	}
}

func (m *migration) warnOfAmbiguous() {
	if m.ambiguous > 0 {
		m.r.store.Warnings.Add(warn.Ambiguous, 0, "%d of the converted records (%s) read as values, but could as well be from the program's custom serializers; %s",
			m.ambiguous, strings.Join(m.examples, ", "), keepAdvice)
	}
}
