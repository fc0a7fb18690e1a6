package serializer

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A stateForm is a pair of marshalers that were written for another encoding.
// They are used only to keep unexported state, since they often leave out or
// blur what is exported.
//
// What they write is one entry of a map, under their label. A struct's exported
// fields follow it, for readers that lack the type:
//
//	{"@json": "7", "Set": true}
type stateForm struct {
	label     string
	text      bool
	has       func(t reflect.Type) bool
	marshal   func(p any) ([]byte, error)
	unmarshal func(p any, data []byte) error
}

// wireCoder is how generators other than Google's own give a protobuf message
// its marshalers.
type wireCoder interface {
	Marshal() ([]byte, error)
	Unmarshal(data []byte) error
}

var stateForms = []stateForm{
	{
		label: "@gob",
		has: func(t reflect.Type) bool {
			return owns[gob.GobEncoder](t, gobEncodeMethod) && implements[gob.GobDecoder](t)
		},
		marshal:   func(p any) ([]byte, error) { return p.(gob.GobEncoder).GobEncode() },
		unmarshal: func(p any, data []byte) error { return p.(gob.GobDecoder).GobDecode(data) },
	},
	{
		label:     "@bytes",
		has:       func(t reflect.Type) bool { return owns[wireCoder](t, marshalMethod) },
		marshal:   func(p any) ([]byte, error) { return p.(wireCoder).Marshal() },
		unmarshal: func(p any, data []byte) error { return p.(wireCoder).Unmarshal(data) },
	},
	{
		label: "@json",
		text:  true,
		has: func(t reflect.Type) bool {
			return owns[json.Marshaler](t, marshalJSONMethod) && implements[json.Unmarshaler](t)
		},
		marshal:   func(p any) ([]byte, error) { return p.(json.Marshaler).MarshalJSON() },
		unmarshal: func(p any, data []byte) error { return p.(json.Unmarshaler).UnmarshalJSON(data) },
	},
}

// stateFormsOf returns the forms that can keep the unexported state of t.
func stateFormsOf(t reflect.Type) []stateForm {
	forms := slices.DeleteFunc(slices.Clone(stateForms), func(f stateForm) bool { return !f.has(t) })
	if len(forms) == 0 || isTime(t) || !loss.Reaches(t, hasUnexportedState) {
		return nil
	}
	return forms
}

func hasUnexportedState(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !isTime(t) &&
		slices.ContainsFunc(hiddenFields(t), func(h hiddenField) bool { return isUnexported(h.loss) })
}

func isUnexported(l loss.Loss) bool { return l.Cause == loss.Unexported }

// withholds reports whether t keeps something out of its msgpack, or may
// encrypt it, that the marshalers of another encoding would write in the clear.
func withholds(t reflect.Type) bool {
	if t.Kind() == reflect.Struct {
		for sf := range t.Fields() {
			if tag := parseTag(sf.Tag); sf.IsExported() && tag.skip && !tag.fromJSON {
				return true
			}
		}
	}
	return isRegistered(t) || marshalersOf(t).toMsgpack
}

// A stateCoder codes a type that has unexported state, and forms for it.
type stateCoder struct {
	forms  []stateForm
	plain  plan
	fields map[string]field // by stored name
}

// withState returns the coder for t: plain, unless the marshalers of another
// encoding can keep more.
func withState(t reflect.Type, plain coder) coder {
	if isProtobuf(t) {
		return protobufCoder(plain)
	}
	c := &stateCoder{forms: stateFormsOf(t), plain: plan{coder: plain}, fields: indexFields(t)}
	switch {
	case len(c.forms) == 0:
		return plain
	case loss.Reaches(t, withholds):
		return coder{plain.encode, c.decode}
	}
	return coder{c.encode, c.decode}
}

func (c *stateCoder) encode(e *encoder, v reflect.Value) error {
	start, depth, found := len(e.buf), e.depth, e.losses.Found
	e.losses.Found = nil
	err := c.plain.encode(e, v)
	lost := e.losses.Found
	e.losses.Found, e.depth = found, depth
	switch {
	case errors.Is(err, errCycle), errors.Is(err, errDeepValue), errors.Is(err, errTooBig):
		return err // a marshaler would not stop
	case err != nil:
		if e.buf = e.buf[:start]; loss.IsEmpty(v) {
			return e.null()
		}
		fallthrough
	case slices.ContainsFunc(lost, isUnexported):
		stored, back, formErr := c.best(e.buf[start:], v, depth)
		if stored != nil {
			e.buf = append(e.buf[:start], stored...)
			e.losses.CompareParts(v, back)
			return e.room(0)
		}
		if err != nil {
			return formErr
		}
	}
	for _, l := range lost {
		e.losses.Add(l)
	}
	return nil
}

// best returns the encoding of v that loses least, and what it is read back as.
// That is nil if none is better than plain, which is empty if v has no such form.
func (c *stateCoder) best(plain []byte, v reflect.Value, depth int) (stored []byte, back reflect.Value, err error) {
	var lost []loss.Loss
	if fields := reflect.New(v.Type()).Elem(); len(plain) > 0 && c.plain.decodeAll(plain, fields, depth) == nil {
		lost = loss.Differences(v, fields)
	}
	for _, form := range c.forms {
		tried, read := []byte(nil), reflect.New(v.Type()).Elem()
		err = guarded(func() (err error) {
			if tried, err = form.encode(plain, loss.Addressable(v)); err != nil {
				return err
			}
			if err := planFor(v.Type()).decodeAll(tried, read, depth); err != nil {
				return fmt.Errorf("%s cannot read what it wrote: %s", v.Type(), err.Error())
			}
			return nil
		})
		if err != nil {
			continue
		}
		still := loss.Differences(v, read)
		if len(still) == 0 {
			return tried, read, nil
		}
		isNew := func(l loss.Loss) bool { return !slices.Contains(lost, l) }
		if len(plain) == 0 && stored == nil || len(still) < len(lost) && !slices.ContainsFunc(still, isNew) {
			stored, back, lost = tried, read, still
		}
	}
	return stored, back, err
}

// encode returns the form's entry for v, before the fields of plain if v is a struct.
func (f stateForm) encode(plain []byte, v reflect.Value) ([]byte, error) {
	data, err := f.marshal(v.Addr().Interface())
	if err != nil {
		return nil, err
	}
	entry := encoder{buf: appendString(nil, f.label), limit: maxSize}
	if f.text {
		err = entry.str(string(data))
	} else {
		err = entry.bin(data)
	}
	if err != nil {
		return nil, err
	}
	e := encoder{buf: []byte{msgpcode.FixedMapLow}}
	if v.Kind() == reflect.Struct && len(plain) > 0 {
		e.buf = bytes.Clone(plain)
	}
	err = e.prependEntry(0, entry.buf)
	return e.buf, err
}

func (c *stateCoder) decode(d *decoder, tok token, v reflect.Value) error {
	form, data, ok := c.storedForm(d, tok)
	if !ok && tok.family == famMap && tok.n == 0 && v.Kind() == reflect.Struct { // see zeroTarget
		return nil
	}
	if !ok {
		return c.plain.decode(d, tok, v)
	}
	if v.Kind() == reflect.Map {
		v.Set(reflect.MakeMap(v.Type()))
	}
	if err := guarded(func() error { return form.unmarshal(v.Addr().Interface(), bytes.Clone(data)) }); err != nil {
		return err
	}
	if len(c.fields) == 0 {
		return d.skipRest(tok)
	}
	return c.restoreFields(d, tok, v)
}

// storedForm looks for a form's entry among the labels that begin a map.
func (c *stateCoder) storedForm(d *decoder, tok token) (form stateForm, data []byte, ok bool) {
	for key, rest := range d.entries(tok) {
		if i := slices.IndexFunc(c.forms, func(f stateForm) bool { return f.label == string(key) }); i >= 0 {
			data, ok = leadingBytes(rest)
			return c.forms[i], data, ok
		}
		if !isLabel(string(key)) {
			break
		}
	}
	return form, nil, false
}

// restoreFields sets the exported fields of v, which its unmarshaler has filled,
// from their own entries. It leaves one that may hold more than its entry does.
func (c *stateCoder) restoreFields(d *decoder, tok token, v reflect.Value) error {
	var present []field
	for key := range d.entries(tok) {
		if f, ok := c.fields[string(key)]; ok {
			present = append(present, f)
		}
	}
	stored := reflect.New(v.Type()).Elem()
	if err := c.plain.decode(d, tok, stored); err != nil {
		return err
	}
	for _, f := range present {
		if to := loss.Addressable(f.reach(v)); !loss.Possible(f.typ) || loss.IsEmpty(to) {
			to.Set(loss.Addressable(f.reach(stored)))
		}
	}
	return nil
}
