package keys

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/gojdbm/gojdbm/internal/base/arena"
)

// A Codec encodes and decodes keys of type K.
type Codec[K any] struct {
	shape  Shape
	err    error
	layout layout
}

// A layout is the memory of a common key type. Keys with one, whatever their
// type is named, are coded without reflection and without allocation.
type layout uint8

const (
	otherLayout layout = iota
	int64Layout
	uint64Layout
	stringLayout
	bytesLayout
)

// For returns the Codec of K. If K cannot be a key, its methods say why.
func For[K any]() Codec[K] {
	t := reflect.TypeFor[K]()
	var c Codec[K]
	c.shape, c.err = shapeOfType(t)
	switch kind := t.Kind(); {
	case t.Size() == 8 && (kind == reflect.Int64 || kind == reflect.Int):
		c.layout = int64Layout
	case t.Size() == 8 && (kind == reflect.Uint64 || kind == reflect.Uint):
		c.layout = uint64Layout
	case kind == reflect.String:
		c.layout = stringLayout
	case kind == reflect.Slice && c.shape == bytesShape:
		c.layout = bytesLayout
	}
	return c
}

// Shape returns the shape of K.
func (c *Codec[K]) Shape() (Shape, error) { return c.shape, c.err }

// Append appends the encoding of key.
func (c *Codec[K]) Append(dst []byte, key K) ([]byte, error) {
	var out []byte
	switch p := unsafe.Pointer(&key); c.layout {
	case int64Layout:
		return appendInt(dst, *(*int64)(p)), nil
	case uint64Layout:
		return appendUint(dst, *(*uint64)(p)), nil
	case stringLayout:
		out = appendText(dst, tagString, *(*string)(p))
	case bytesLayout:
		out = appendText(dst, tagBytes, textOf(*(*[]byte)(p)))
	default:
		return Append(dst, key)
	}
	if len(out)-len(dst) > MaxLen {
		return dst, errTooLong
	}
	return out, nil
}

// Decode returns the key in b, with its strings and bytes made by copies.
func (c *Codec[K]) Decode(b []byte, copies *arena.Arena) (key K, err error) {
	switch p := unsafe.Pointer(&key); {
	case len(b) == 0:
	case c.layout == int64Layout || c.layout == uint64Layout:
		u, negative, rest, ok := cutInteger(b)
		if ok && len(rest) == 0 && negative == (c.layout == int64Layout && u >= signBit) {
			*(*uint64)(p) = u
			return key, nil
		}
	case c.layout == stringLayout && b[0] == tagString:
		if text, rest, ok := cutText(b); ok && len(rest) == 0 {
			*(*string)(p) = copies.String(text)
			return key, nil
		}
	case c.layout == bytesLayout && b[0] == tagBytes:
		if text, rest, ok := cutText(b); ok && len(rest) == 0 {
			*(*[]byte)(p) = copies.Bytes(text)
			return key, nil
		}
	}
	return c.decodeOther(b, copies)
}

func (c *Codec[K]) decodeOther(b []byte, copies *arena.Arena) (K, error) {
	var key, zero K
	if c.err != nil {
		return zero, c.err
	}
	d := decoder{rest: b, copies: copies}
	if d.value(reflect.ValueOf(&key).Elem(), 0) && len(d.rest) == 0 {
		return key, nil
	}
	if _, err := ShapeOf(b); err != nil {
		return zero, err
	}
	return zero, fmt.Errorf("%w: the key %s does not fit in %s", ErrType, Format(b), reflect.TypeFor[K]())
}
