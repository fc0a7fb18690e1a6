package layout

import (
	"fmt"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
)

// null is the length or count that serializers write for a null.
const null = -1

// Lists and structs pass for arrays, which are no class that a census counts.
var partsClass = &java.Class{Name: "[Ljava.lang.Object;"}

// A Decoder decodes one input after another.
type Decoder struct {
	values *jdbm2.Parser
	java   java.Parser
	asKey  bool
	// meter, if set, is shown each field that has been read, with its bytes.
	meter func(f *field, v java.Value, raw []byte)
}

// NewDecoder returns a Decoder that reads text and jdbm2's values with values.
func NewDecoder(values *jdbm2.Parser) *Decoder { return &Decoder{values: values} }

// Decode returns what data holds, which l must use up exactly. The result
// aliases data. In a key, named fields make a list too: a key's fields count by
// position.
func (d *Decoder) Decode(l *Layout, data []byte, asKey bool) (v java.Value, err error) {
	d.asKey = asKey
	forget := d.values.OnTrial()
	for _, fields := range l.choices {
		in := newInput(data)
		v = d.fields(&in, fields)
		if err = in.end(); err == nil {
			return v, nil
		}
		forget()
	}
	return nil, fmt.Errorf("layout %q does not fit: %w", l.text, err)
}

func (d *Decoder) fields(in *input, fields []field) java.Value {
	if len(fields) == 1 && fields[0].name == "" {
		return d.field(in, &fields[0])
	}
	parts, named := make([]java.Value, 0, len(fields)), false
	for i := 0; i < len(fields) && in.OK(); i++ {
		f := &fields[i]
		v := d.field(in, f)
		if f.name == skipped {
			continue
		}
		if named = f.name != ""; named && !d.asKey {
			parts = append(parts, f.name)
		}
		parts = append(parts, v)
	}
	switch {
	case named && !d.asKey:
		return &java.Object{Class: partsClass, Content: java.Map(parts)}
	case !named && len(parts) == 1:
		return parts[0]
	}
	return list(parts)
}

func list(parts []java.Value) java.Value {
	return &java.Object{Class: partsClass, Content: java.List(parts)}
}

func (d *Decoder) field(in *input, f *field) (v java.Value) {
	in.nextBlock()
	before := in.Rest()
	switch f.form {
	case single:
		v = f.word.read(d, in)
	case framed:
		if n := d.count(in, f); n != null {
			v = d.within(in, newInput(in.Bytes(n)), f.inner)
		}
	case repeated:
		v = d.repeat(in, f)
	case optional:
		if in.boolean() {
			v = d.fields(in, f.inner)
		}
	case streamed:
		v = d.within(in, d.stream(in), f.inner)
	case grouped:
		v = d.fields(in, f.inner)
	}
	if d.meter != nil && in.OK() {
		d.meter(f, v, before[:max(len(before)-in.Left(), 0)])
	}
	return v
}

func (d *Decoder) count(in *input, f *field) int64 {
	if f.word == nil {
		return f.fixed
	}
	return f.word.read(d, in).(int64)
}

// within reads fields that must use up inner, which is a part of outer.
func (d *Decoder) within(outer *input, inner input, fields []field) java.Value {
	if !outer.OK() {
		return nil
	}
	v := d.fields(&inner, fields)
	if err := inner.end(); err != nil {
		outer.Fail("%v of the part that ends", err)
	}
	return v
}

func (d *Decoder) repeat(in *input, f *field) java.Value {
	n, toEnd := d.count(in, f), f.word == nil && f.fixed == 0
	if n == null {
		return nil
	} else if n < 0 || n > int64(in.left()) {
		in.Fail("count %d does not fit", n)
	}
	parts := []java.Value{}
	for in.OK() && (int64(len(parts)) < n || toEnd && in.left() > 0) {
		left := in.left()
		if parts = append(parts, d.fields(in, f.inner)); in.left() == left {
			in.Fail("a repeat has run out of bytes")
		}
	}
	return list(parts)
}
