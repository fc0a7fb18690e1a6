package keys

import (
	"reflect"
	"time"
	"unsafe"
)

// Append appends the encoding of a key of any type that can be one.
func Append(dst []byte, key any) ([]byte, error) {
	e := encoder{buf: dst, limit: len(dst) + MaxLen}
	if err := e.dynamic(reflect.ValueOf(key), 0); err != nil {
		return dst, err
	}
	return e.buf, nil
}

type encoder struct {
	buf   []byte
	limit int // of len(buf)
}

// dynamic encodes what an interface holds.
func (e *encoder) dynamic(v reflect.Value, depth int) error {
	if !v.IsValid() {
		e.buf = append(e.buf, tagNil)
		return e.checkLen()
	}
	if _, err := shapeOfType(v.Type()); err != nil {
		return err
	}
	return e.value(v, depth)
}

// value encodes v, whose type has a shape.
func (e *encoder) value(v reflect.Value, depth int) error {
	switch classOfType(v.Type()) {
	case Any:
		return e.dynamic(v.Elem(), depth)
	case boolShape:
		tag := byte(tagFalse)
		if v.Bool() {
			tag = tagTrue
		}
		e.buf = append(e.buf, tag)
	case intShape:
		if v.CanInt() {
			e.buf = appendInt(e.buf, v.Int())
		} else {
			e.buf = appendUint(e.buf, v.Uint())
		}
	case floatShape:
		e.buf = appendFloat(e.buf, v.Float())
	case timeShape:
		t, _ := reflect.TypeAssert[time.Time](v.Convert(timeType))
		e.buf = appendTime(e.buf, t)
	case stringShape:
		e.buf = appendText(e.buf, tagString, v.String())
	case bytesShape:
		e.buf = appendText(e.buf, tagBytes, textOf(bytesOf(v)))
	default:
		return e.tuple(v, depth)
	}
	return e.checkLen()
}

func (e *encoder) tuple(v reflect.Value, depth int) error {
	if depth == maxDepth {
		return errTooDeep
	}
	e.buf = append(e.buf, tagTuple)
	for i := range memberCount(v) {
		if err := e.value(member(v, i), depth+1); err != nil {
			return err
		}
	}
	e.buf = append(e.buf, tagEnd)
	return e.checkLen()
}

func (e *encoder) checkLen() error {
	if len(e.buf) > e.limit {
		return errTooLong
	}
	return nil
}

func memberCount(v reflect.Value) int {
	if v.Kind() == reflect.Struct {
		return v.NumField()
	}
	return v.Len()
}

func member(v reflect.Value, i int) reflect.Value {
	if v.Kind() == reflect.Struct {
		return v.Field(i)
	}
	return v.Index(i)
}

// bytesOf returns the content of a slice or an array of bytes.
func bytesOf(v reflect.Value) []byte {
	if v.Kind() == reflect.Array && !v.CanAddr() {
		c := reflect.New(v.Type()).Elem()
		c.Set(v)
		v = c
	}
	return v.Bytes()
}

// textOf views b as a string, which must not be kept.
func textOf(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
