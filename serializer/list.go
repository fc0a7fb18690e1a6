package serializer

import (
	"bytes"
	"fmt"
	"reflect"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A list codes a slice or array type: as binary if its elements are bytes, and
// otherwise as a msgpack array.
type list struct {
	elem     *plan
	elemSize uintptr
	isBytes  bool
	empty    reflect.Value // a slice that is empty but not nil
}

func isByteList(t reflect.Type) bool {
	return (t.Kind() == reflect.Slice || t.Kind() == reflect.Array) && t.Elem().Kind() == reflect.Uint8
}

func (b planner) listCoder(t reflect.Type) coder {
	l := &list{elem: b.plan(t.Elem()), elemSize: t.Elem().Size(), isBytes: isByteList(t)}
	if t.Kind() == reflect.Array {
		return coder{l.encodeArray, l.decodeArray}
	}
	l.empty = reflect.MakeSlice(t, 0, 0)
	return coder{l.encodeSlice, l.decodeSlice}
}

func (l *list) encodeSlice(e *encoder, v reflect.Value) error {
	switch {
	case v.IsNil():
		return e.null()
	case l.isBytes:
		return e.bin(v.Bytes())
	}
	e.charge(v.Len(), l.elemSize)
	return e.follow(v, e.size, func() error { return l.encodeArray(e, v) })
}

func (l *list) encodeArray(e *encoder, v reflect.Value) error {
	if l.isBytes {
		return e.bin(loss.Addressable(v).Bytes())
	}
	n := v.Len()
	if err := e.openArray(n); err != nil {
		return err
	}
	for i := range n {
		if err := l.elem.encode(e, v.Index(i)); err != nil {
			return atIndex(i, err)
		}
	}
	e.ascend()
	return nil
}

func (l *list) decodeSlice(d *decoder, tok token, v reflect.Value) error {
	switch {
	case l.isBytes && tok.isBytes():
		v.SetBytes(bytes.Clone(d.payload(tok)))
		return nil
	case tok.family != famArray:
		return mismatch(tok, v)
	}
	n, err := d.open(tok)
	if err != nil {
		return err
	}
	if err := d.charge(n, l.elemSize); err != nil {
		return err
	}
	if n == 0 {
		v.Set(l.empty)
	} else {
		v.Grow(n)
		v.SetLen(n)
	}
	return l.decodeElements(d, n, v)
}

// decodeArray accepts fewer elements than v has, so that an array may grow.
func (l *list) decodeArray(d *decoder, tok token, v reflect.Value) error {
	asBytes := l.isBytes && tok.isBytes()
	switch {
	case !asBytes && tok.family != famArray:
		return mismatch(tok, v)
	case tok.n > uint64(v.Len()):
		return fmt.Errorf("%d stored elements do not fit %s", tok.n, v.Type())
	case asBytes:
		copy(v.Bytes(), d.payload(tok))
		return nil
	}
	n, err := d.open(tok)
	if err != nil {
		return err
	}
	return l.decodeElements(d, n, v)
}

// decodeElements fills v from an open array of n elements, and leaves it.
func (l *list) decodeElements(d *decoder, n int, v reflect.Value) error {
	for i := range n {
		if err := d.value(l.elem, v.Index(i)); err != nil {
			return atIndex(i, err)
		}
	}
	d.ascend()
	return nil
}
