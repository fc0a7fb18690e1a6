package serializer

import (
	"encoding"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"
)

// The first release overlooked some registrations, and stored those types as if
// they had none. Nothing marks such records, so this file tells them by what
// the registered decoder makes of them.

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
// without complaint, has the struct's own keys in place of the encoder's.
func (c *registeredCoder) overlooked(stored []byte, v reflect.Value) bool {
	if c.fields == nil || familyOf(stored) != famMap {
		return false
	}
	keys := keysOf(stored)
	if !isSubset(keys, c.fields) {
		return false
	}
	again, err := encodeAlone(v, c.write)
	return err == nil && !isSubset(keys, keysOf(again))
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
