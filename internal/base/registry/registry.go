// Package registry tells which types a program has registered with the msgpack
// library.
//
// The library has no call for this, and a coder cannot be recognized by what it
// reads or writes, so this package reads the library's two tables. They hold,
// under each type, the function that was registered or else the library's own,
// and under each extension's id, its type. Nothing here changes them.
package registry

import (
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync"
	_ "unsafe" // for go:linkname

	"github.com/vmihailenco/msgpack/v5"
)

//go:linkname encoders github.com/vmihailenco/msgpack/v5.typeEncMap
var encoders sync.Map

//go:linkname decoders github.com/vmihailenco/msgpack/v5.typeDecMap
var decoders sync.Map

// basic lists the types whose registration the library's own Encode ignores.
var basic = []reflect.Type{
	reflect.TypeFor[string](), reflect.TypeFor[[]byte](), reflect.TypeFor[bool](),
	reflect.TypeFor[int](), reflect.TypeFor[int64](), reflect.TypeFor[uint](), reflect.TypeFor[uint64](),
	reflect.TypeFor[float32](), reflect.TypeFor[float64](),
}

// HasEncoder reports whether msgpack.Register was given an encoder for exactly t.
func HasEncoder(t reflect.Type) bool { return hasCoder(&encoders, t) }

// HasDecoder reports whether msgpack.Register was given a decoder for exactly t.
func HasDecoder(t reflect.Type) bool { return hasCoder(&decoders, t) }

// HasCoder reports whether msgpack.Register was given either for exactly t.
func HasCoder(t reflect.Type) bool { return HasEncoder(t) || HasDecoder(t) }

func hasCoder(table *sync.Map, t reflect.Type) bool {
	coder, ok := table.Load(t)
	if !ok || slices.Contains(basic, t) {
		return false
	}
	name := runtime.FuncForPC(reflect.ValueOf(coder).Pointer()).Name()
	return !strings.HasPrefix(name, reflect.TypeFor[msgpack.Encoder]().PkgPath()+".")
}

// IsExtension reports whether t or *t is registered as an extension, other
// than the timestamp.
func IsExtension(t reflect.Type) bool {
	const timestamp = -1
	if _, ok := decoders.Load(t); !ok {
		return false
	}
	for id := math.MinInt8; id <= math.MaxInt8; id++ {
		if ext, ok := decoders.Load(int8(id)); ok && id != timestamp && (ext == t || ext == reflect.PointerTo(t)) {
			return true
		}
	}
	return false
}

// Has reports whether t or *t is registered in any way.
func Has(t reflect.Type) bool {
	return HasCoder(t) || HasCoder(reflect.PointerTo(t)) || IsExtension(t)
}
