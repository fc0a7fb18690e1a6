package serializer

import (
	"bytes"
	"encoding"
	"math"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// The first release overlooked some registrations, and stored those types as if
// they had none. It wrote every header in its shortest form, so what the encoder
// of such a type writes is marked by the widest one, which means the same to any
// reader. A marked value is for the registered decoder alone. One with no mark
// may also be another program's, and is told by what that decoder makes of it.

// mark widens the header of the value written at start, which is read as back,
// unless the decoder would see a difference.
func (c *registeredCoder) mark(e *encoder, start int, back reflect.Value) {
	if c.unregistered == nil || e.depth == 0 && !c.rejectsPlain(back) {
		return // a whole record stays as its encoder wrote it, if it can
	}
	marked, again := widened(e.buf[start:]), reflect.New(back.Type()).Elem()
	if marked != nil && c.library.decodeAll(marked, again, e.depth) == nil && reflect.DeepEqual(again.Interface(), back.Interface()) {
		e.buf = append(e.buf[:start], marked...)
	}
}

// rejectsPlain reports whether the decoder fails on v as the first release wrote it.
func (c *registeredCoder) rejectsPlain(v reflect.Value) bool {
	plain, err := encodeAlone(v, c.unregistered.encode)
	return err == nil && c.library.decodeAll(plain, reflect.New(v.Type()).Elem(), 0) != nil
}

var widestCodes = map[family]byte{
	famUint: msgpcode.Int64, famInt: msgpcode.Int64,
	famStr: msgpcode.Str32, famBin: msgpcode.Bin32, famArray: msgpcode.Array32, famMap: msgpcode.Map32,
}

// widened returns a marked copy of value, or nil if it has no wider header.
func widened(value []byte) []byte {
	d := decoder{data: value}
	tok, err := d.next()
	code, ok := widestCodes[tok.family]
	if err != nil || !ok || !isMarked(code, tok) {
		return nil
	}
	var e encoder
	if code == msgpcode.Int64 {
		e.put64(code, tok.n)
	} else {
		e.put32(code, uint32(tok.n))
	}
	return append(e.buf, value[1+formats[value[0]].width:]...)
}

// isMarked reports whether code, as the first byte of tok, is the widest of its
// family and is not what the first release would have chosen.
func isMarked(code byte, tok token) bool {
	switch code {
	case msgpcode.Str32, msgpcode.Bin32, msgpcode.Array32, msgpcode.Map32:
		return tok.n <= math.MaxUint16
	case msgpcode.Int64:
		n := int64(tok.n)
		return n >= math.MinInt32 && (n < 0) == (tok.family == famInt)
	}
	return false
}

// decodeUnregistered reads stored as the first release would have, and reports
// whether that release could have written it. If not, v is left as it was.
func (c *registeredCoder) decodeUnregistered(stored []byte, v reflect.Value, depth int) bool {
	old := reflect.New(v.Type()).Elem()
	if c.unregistered.decodeAll(stored, old, depth) != nil {
		return false
	}
	if v.Kind() != reflect.Pointer { // whose target's coder has made this check
		again, err := encodeAlone(old, c.unregistered.encode)
		if err != nil || familyOf(again) != familyOf(stored) {
			return false
		}
	}
	v.Set(old)
	return true
}

// overlooked reports whether stored, which the registered decoder read as v
// without complaint, is not what the encoder writes for v.
func (c *registeredCoder) overlooked(stored []byte, v reflect.Value, depth int) bool {
	keys := keysOf(stored)
	isStruct := c.fields != nil && familyOf(stored) == famMap
	if isStruct && !isSubset(keys, c.fields) || !isStruct && depth == 0 {
		return false
	}
	again, err := encodeAlone(v, c.write)
	if err != nil {
		return false
	}
	if isStruct && !isSubset(keys, keysOf(again)) {
		return true // it has the struct's own keys in place of the encoder's
	}
	// Only a value that would have been marked is in doubt, and nothing is learned
	// from an encoder whose output varies.
	if depth == 0 || widened(stored) == nil || !c.hasEncoder || !c.hasDecoder || sameData(stored, again) {
		return false
	}
	third, err := encodeAlone(v, c.write)
	return err == nil && sameData(again, third)
}

// sameData reports whether two values differ at most in widths and in the order of keys.
func sameData(a, b []byte) bool {
	var x, y any
	return bytes.Equal(a, b) || Msgpack().Decode(a, &x) == nil && Msgpack().Decode(b, &y) == nil && reflect.DeepEqual(x, y)
}

func writtenNames(t reflect.Type) map[string]bool {
	if t = pointee(t); t.Kind() != reflect.Struct {
		return nil
	}
	l, _ := layoutOf(t, nil) // a struct that is refused has no names
	names := map[string]bool{}
	for _, f := range l.written {
		names[f.name] = true
	}
	return names
}

func keysOf(value []byte) map[string]bool {
	var d decoder
	d.begin(value, 0)
	keys := map[string]bool{}
	if tok, err := d.next(); err == nil {
		for key := range d.entries(tok) {
			keys[string(key)] = true
		}
	}
	return keys
}

func isSubset(some, all map[string]bool) bool {
	for key := range some {
		if !all[key] {
			return false
		}
	}
	return true
}

// firstReleaseNoticed repeats that release's test for a registered type. It
// offers the library an invalid byte, and sees whether the complaint differs
// from that about any type of the same shape.
func firstReleaseNoticed(t reflect.Type) bool {
	twin := unnamedTwin(t)
	switch {
	case t.PkgPath() == "", twin == nil, implements[msgpack.CustomDecoder](t), implements[msgpack.Unmarshaler](t):
		return false
	case implements[encoding.BinaryUnmarshaler](t), implements[encoding.TextUnmarshaler](t):
		twin = reflect.TypeFor[string]()
	}
	return complaint(t) != complaint(twin)
}

func complaint(t reflect.Type) string {
	const neverUsed = 0xc1
	if err := decodeWithLibrary([]byte{neverUsed}, reflect.New(t).Elem()); err != nil {
		return err.Error()
	}
	return ""
}

// unnamedTwin returns a type that the library decodes as it would t by default,
// or nil if it has no default for t.
func unnamedTwin(t reflect.Type) reflect.Type {
	switch k := t.Kind(); {
	case k == reflect.Bool:
		return reflect.TypeFor[bool]()
	case k >= reflect.Int && k <= reflect.Int64:
		return reflect.TypeFor[int64]()
	case k >= reflect.Uint && k <= reflect.Uint64:
		return reflect.TypeFor[uint64]()
	case k == reflect.Float32:
		return reflect.TypeFor[float32]()
	case k == reflect.Float64:
		return reflect.TypeFor[float64]()
	case k == reflect.String, isByteList(t):
		return reflect.TypeFor[string]()
	case k == reflect.Slice, k == reflect.Array:
		return reflect.TypeFor[[]int]()
	case k == reflect.Map:
		return reflect.TypeFor[map[int]int]()
	case k == reflect.Struct:
		return reflect.TypeFor[struct{}]()
	}
	return nil
}
