package serializer

import (
	"bytes"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"
)

// comesBackInAny reports whether t is a type that [decoder.any] gives, or an
// integer that it gives at another width, or a RawMessage, which stands for
// whatever it holds.
func comesBackInAny(t reflect.Type) bool {
	switch t {
	case timeType, reflect.TypeFor[[]byte](), reflect.TypeFor[[]any](), reflect.TypeFor[map[string]any](),
		reflect.TypeFor[map[any]any](), reflect.TypeFor[*any](), reflect.TypeFor[msgpack.RawMessage]():
		return true
	}
	return t.Name() != "" && t.PkgPath() == ""
}

func decodeAny(d *decoder, tok token, v reflect.Value) error {
	x, err := d.any(tok)
	if err == nil && x != nil {
		v.Set(reflect.ValueOf(x))
	}
	return err
}

func (d *decoder) nextAny() (any, error) {
	tok, err := d.next()
	if err != nil {
		return nil, err
	}
	return d.any(tok)
}

// any decodes the value that tok begins into the types listed in the package
// comment.
func (d *decoder) any(tok token) (any, error) {
	switch tok.family {
	case famNil:
		return nil, nil
	case famBool:
		return tok.n != 0, nil
	case famStr:
		return d.text(tok), nil
	case famBin:
		return bytes.Clone(d.payload(tok)), nil
	case famArray:
		return d.anyArray(tok)
	case famMap:
		if d.atTypeName(tok) {
			return d.anyNamed(tok)
		}
		return d.anyMap(tok)
	case famExt:
		if tok.isTime() {
			return parseTimestamp(d.payload(tok))
		}
		if tok.isInterned() {
			// With nothing to say which strings were interned, the index is kept as it is.
			if s, err := d.internedString(tok); err == nil || len(d.dictionary.entries) > 0 && !d.generic {
				return s, err
			}
		}
		return anyExtension(tok, d.data[tok.start:d.pos])
	}
	return tok.number(), nil
}

func (d *decoder) anyArray(tok token) (any, error) {
	n, err := d.open(tok)
	if err != nil {
		return nil, err
	}
	elems := make([]any, n)
	for i := range elems {
		if elems[i], err = d.nextAny(); err != nil {
			return nil, atIndex(i, err)
		}
	}
	d.ascend()
	return elems, nil
}

// anyMap builds a map[string]any, and changes to a map[any]any at the first
// key that is not a string.
func (d *decoder) anyMap(tok token) (any, error) {
	n, err := d.open(tok)
	if err != nil {
		return nil, err
	}
	named := make(map[string]any, n)
	var mixed map[any]any
	for range n {
		key, err := d.nextAny()
		if err != nil {
			return nil, at("[key]", err)
		}
		elem, err := d.nextAny()
		if err != nil {
			return nil, atKey(reflect.ValueOf(key), err)
		}
		if name, ok := key.(string); ok {
			named[name] = elem
			continue
		}
		if mixed == nil {
			mixed = make(map[any]any, n)
		}
		if !hashable(reflect.ValueOf(key)) {
			key = box(key)
		}
		mixed[key] = elem
	}
	d.ascend()
	if mixed == nil {
		return named, nil
	}
	for name, elem := range named {
		mixed[name] = elem
	}
	return mixed, nil
}
