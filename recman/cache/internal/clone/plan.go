package clone

import (
	"encoding"
	"encoding/json"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/internal/base/registry"
)

// A Plan says how to copy and measure the values of one type.
type Plan struct {
	typ     reflect.Type
	size    uintptr
	refs    []ref
	strings []uintptr // offsets
	scalars bool      // the type holds no pointer of any kind
}

// A ref is a part of a value that an assignment would leave shared.
type ref struct {
	offset    uintptr
	kind      refKind
	typ       reflect.Type
	key, elem *Plan
}

type refKind uint8

const (
	opaqueRef refKind = iota
	pointerRef
	sliceRef
	arrayRef
	mapRef
	anyRef
)

var plans sync.Map // reflect.Type to *Plan

// For returns the plan of t.
func For(t reflect.Type) *Plan {
	if p, ok := plans.Load(t); ok {
		return p.(*Plan)
	}
	p, _ := plans.LoadOrStore(t, compiler{}.plan(t))
	return p.(*Plan)
}

// Flat reports whether an assignment is a whole copy of a value of type t.
func Flat(t reflect.Type) bool {
	return immutable(t) || madeOf(t, Flat, func(k reflect.Kind) bool { return isScalar(k) || k == reflect.String })
}

func onlyScalars(t reflect.Type) bool { return madeOf(t, onlyScalars, isScalar) }

func isScalar(k reflect.Kind) bool { return k >= reflect.Bool && k <= reflect.Complex128 }

// madeOf asks part about the members of a struct or an array, and leaf about
// any other type.
func madeOf(t reflect.Type, part func(reflect.Type) bool, leaf func(reflect.Kind) bool) bool {
	switch t.Kind() {
	case reflect.Array:
		return part(t.Elem())
	case reflect.Struct:
		for f := range t.Fields() {
			if !part(f.Type) {
				return false
			}
		}
		return true
	}
	return leaf(t.Kind())
}

// immutable reports whether t has a pointer inside through which nothing can
// be changed.
func immutable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct &&
		(t.ConvertibleTo(reflect.TypeFor[time.Time]()) || t.ConvertibleTo(reflect.TypeFor[netip.Addr]()))
}

var unmarshalers = []reflect.Type{
	reflect.TypeFor[encoding.BinaryUnmarshaler](),
	reflect.TypeFor[encoding.TextUnmarshaler](),
	reflect.TypeFor[json.Unmarshaler](),
	reflect.TypeFor[interface{ GobDecode([]byte) error }](),
	reflect.TypeFor[interface{ Unmarshal([]byte) error }](),
	reflect.TypeFor[msgpack.Unmarshaler](),
	reflect.TypeFor[msgpack.CustomDecoder](),
}

func decodesItself(t reflect.Type) bool {
	return registry.Has(t) || slices.ContainsFunc(unmarshalers, reflect.PointerTo(t).Implements)
}

// A compiler holds the plans under way, which recursive types refer to.
type compiler map[reflect.Type]*Plan

func (c compiler) plan(t reflect.Type) *Plan {
	if c[t] == nil {
		c[t] = &Plan{typ: t, size: t.Size(), scalars: onlyScalars(t)}
		c.add(c[t], t, 0, false)
	}
	return c[t]
}

// add enters in p the part of type t that lies at offset.
func (c compiler) add(p *Plan, t reflect.Type, offset uintptr, unexported bool) {
	r := ref{offset: offset, typ: t}
	switch kind := t.Kind(); {
	case onlyScalars(t) || immutable(t):
		return
	case kind == reflect.String:
		p.strings = append(p.strings, offset)
		return
	case !Flat(t) && (unexported || decodesItself(t)):
		r.kind = opaqueRef
	case kind == reflect.Struct:
		for f := range t.Fields() {
			embedded := f.Anonymous && f.Type.Kind() == reflect.Struct
			c.add(p, f.Type, offset+f.Offset, !f.IsExported() && !embedded)
		}
		return
	case kind == reflect.Pointer:
		r.kind, r.elem = pointerRef, c.plan(t.Elem())
	case kind == reflect.Slice:
		r.kind, r.elem = sliceRef, c.plan(t.Elem())
	case kind == reflect.Array:
		r.kind, r.elem = arrayRef, c.plan(t.Elem())
	case kind == reflect.Map:
		r.kind, r.key, r.elem = mapRef, c.plan(t.Key()), c.plan(t.Elem())
	case kind == reflect.Interface && t.NumMethod() == 0:
		r.kind = anyRef
	}
	p.refs = append(p.refs, r)
}
