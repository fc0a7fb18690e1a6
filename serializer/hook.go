package serializer

import (
	"bytes"
	"reflect"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/bytype"
	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A hook codes a type that has a msgpack unmarshaler and no marshaler. It is
// written by kind, with the names in its json tags. The usual unmarshaler hands
// the value to the library, which knows those fields by their Go names, but
// another may expect the names as they are stored. So it is offered both.
type hook struct {
	self  plan
	plain plan
}

func hookedCoder(plain coder) coder {
	h := &hook{plain: plan{coder: plain}}
	h.self.decode = h.decode
	return coder{h.encode, h.decode}
}

func (h *hook) encode(e *encoder, v reflect.Value) error {
	start, found := len(e.buf), len(e.losses.Found)
	if err := h.plain.encode(e, v); err != nil {
		return err
	}
	e.losses.Found = e.losses.Found[:found] // the unmarshaler may restore what is not stored
	err := e.readBack(&h.self, start, v, e.losses.CompareParts)
	if err == nil {
		return nil
	}
	// Some part has a form that the library does not read, so let it write its own.
	e.buf = e.buf[:start]
	if guarded(func() error { return encodeWithLibrary(e, loss.Addressable(v)) }) != nil {
		return err
	}
	return e.readBack(&h.self, start, v, e.losses.CompareParts)
}

func (h *hook) decode(d *decoder, tok token, v reflect.Value) error {
	if err := d.skipRest(tok); err != nil {
		return err
	}
	stored := d.data[tok.start:d.pos]
	err := decodeWithLibrary(stored, v)
	renamed := withGoNames(stored, v.Type())
	if bytes.Equal(renamed, stored) {
		return err
	}
	// The better reading is the one that has more of the stored fields.
	fields, other := reflect.New(v.Type()).Elem(), reflect.New(v.Type()).Elem()
	if h.plain.decodeAll(stored, fields, d.depth) != nil {
		return err
	}
	missed := len(loss.Differences(fields, v))
	if err == nil && missed == 0 || decodeWithLibrary(renamed, other) != nil ||
		err == nil && missed <= len(loss.Differences(fields, other)) {
		return err
	}
	v.SetZero()
	return decodeWithLibrary(renamed, v) // in place, in case it keeps a pointer to v
}

// withGoNames returns a well-formed value of type t with the keys that the
// library would have written.
func withGoNames(value []byte, t reflect.Type) []byte {
	var r renamer
	r.begin(value, 0)
	if r.value(t); r.out == nil {
		return value
	}
	return append(r.out, value[r.copied:]...)
}

// A renamer walks data that has been checked, so it meets no errors.
type renamer struct {
	decoder
	out    []byte
	copied int // how much of the data out stands for
}

func (r *renamer) value(t reflect.Type) {
	tok, _ := r.next()
	t = pointee(t)
	switch kind := t.Kind(); {
	case tok.family == famArray && (kind == reflect.Slice || kind == reflect.Array):
		for range tok.n {
			r.value(t.Elem())
		}
	case tok.family == famMap && kind == reflect.Map:
		for range tok.n {
			r.value(t.Key())
			r.value(t.Elem())
		}
	case tok.family == famMap && kind == reflect.Struct:
		fields := fieldsByName.Get(t, indexFields)
		for range tok.n {
			r.field(fields)
		}
	default:
		_ = r.skipRest(tok)
	}
}

func (r *renamer) field(fields map[string]field) {
	start := r.pos
	name, _ := leadingBytes(r.data[start:])
	_ = r.skipKey()
	f, ok := fields[string(name)]
	if !ok {
		_ = r.skip()
		return
	}
	if f.namedByJSON {
		r.out = appendString(append(r.out, r.data[r.copied:start]...), f.site.Field)
		r.copied = r.pos
	}
	r.value(f.typ)
}

var fieldsByName bytype.Map[map[string]field]

// indexFields returns the fields of a struct type by their stored names. It has
// none if it is not stored as its fields.
func indexFields(t reflect.Type) map[string]field {
	fields := map[string]field{}
	if storedByField(t) && !isRegistered(t) {
		l, _ := layoutOf(t, nil) // a struct that is refused has no fields
		for _, f := range slices.Concat(l.readOnly, l.written) {
			fields[f.name] = f
		}
	}
	return fields
}
