package serializer

import (
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/gojdbm/gojdbm/internal/base/bytype"
	"github.com/gojdbm/gojdbm/internal/base/registry"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A plan writes and reads the values of one Go type as msgpack. It is built
// once, and does not change after it is published.
type plan struct {
	coder
	workspaces sync.Pool

	// What an interface needs to know about a value of the type:
	inAny      bool // in an any, it comes back as its own type
	extension  bool // the type, or its target, is registered as an extension
	takesLabel bool
	name       *atomic.Pointer[typeName]
}

type coder struct {
	encode func(e *encoder, v reflect.Value) error

	// decode is given the value's first token, which is not nil, and a
	// settable v that is zero.
	decode func(d *decoder, tok token, v reflect.Value) error
}

var plans bytype.Map[*plan]

func planFor(t reflect.Type) *plan { return plans.Get(t, buildPlan) }

// buildPlan publishes the plans of t and its parts. Goroutines that race here
// build equal plans, and either may win.
func buildPlan(t reflect.Type) *plan {
	built := planner{}
	p := built.plan(t)
	for t, p := range built {
		plans.Store(t, p)
	}
	return p
}

// A planner holds the plans being built. A recursive type meets its own plan
// unfinished, so coders look inside other plans only when they run.
type planner map[reflect.Type]*plan

func (b planner) plan(t reflect.Type) *plan {
	if p, ok := plans.Load(t); ok {
		return p
	}
	if p, ok := b[t]; ok {
		return p
	}
	p := &plan{
		inAny: comesBackInAny(t), extension: registry.IsExtension(pointee(t)),
		takesLabel: takesLabel(pointee(t)), name: nameOf(t),
	}
	b[t] = p
	p.coder = withRegistration(t, withMarshalers(t, b.byKind(t)))
	return p
}

// byKind returns the coder that t would have without any marshalers.
func (b planner) byKind(t reflect.Type) coder {
	switch t.Kind() {
	case reflect.Bool:
		return coder{encodeBool, decodeBool}
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		return coder{encodeInt, decodeInt}
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		return coder{encodeUint, decodeUint}
	case reflect.Float32:
		return coder{encodeFloat32, decodeFloat}
	case reflect.Float64:
		return coder{encodeFloat64, decodeFloat}
	case reflect.String:
		return coder{encodeString, decodeString}
	case reflect.Slice, reflect.Array:
		return b.listCoder(t)
	case reflect.Map:
		return b.mapCoder(t)
	case reflect.Pointer:
		return b.pointerCoder(t)
	case reflect.Interface:
		return interfaceCoder(t)
	case reflect.Struct:
		if isTime(t) {
			return coder{encodeTime, decodeTime}
		}
		return b.structCoder(t)
	}
	return refusal(fmt.Errorf("a %s has no stored form", t.Kind()))
}

// refusal returns the coder of a type that cannot be stored.
func refusal(why error) coder {
	return coder{
		func(*encoder, reflect.Value) error { return why },
		func(*decoder, token, reflect.Value) error { return why },
	}
}

func (b planner) pointerCoder(t reflect.Type) coder {
	if endlessPointer(t) {
		return refusal(fmt.Errorf("%s never leads to a value", t))
	}
	target, size := b.plan(t.Elem()), t.Elem().Size()
	encode := func(e *encoder, v reflect.Value) error {
		if v.IsNil() {
			return e.null()
		}
		e.charge(1, size)
		start := len(e.buf)
		err := e.follow(v, e.size, func() error { return target.encode(e, v.Elem()) })
		if err == nil && e.isNull(start) {
			return e.zeroTarget(target, start, v.Elem())
		}
		return err
	}
	decode := func(d *decoder, tok token, v reflect.Value) error {
		if err := d.charge(1, size); err != nil {
			return err
		}
		v.Set(reflect.New(t.Elem()))
		return target.decode(d, tok, v.Elem())
	}
	return coder{encode, decode}
}

// zeroTarget replaces the nil written at start for v, the target of a pointer,
// by an empty map, if its plan reads that as the zero value which v is.
func (e *encoder) zeroTarget(p *plan, start int, v reflect.Value) error {
	e.buf = append(e.buf[:start], msgpcode.FixedMapLow)
	back := reflect.New(v.Type()).Elem()
	if !loss.IsEmpty(v) || p.decodeAll(e.buf[start:], back, e.depth) != nil || !back.IsZero() {
		return errNilTarget
	}
	return nil
}

// endlessPointer reports whether t is like "type P *P".
func endlessPointer(t reflect.Type) bool {
	seen := map[reflect.Type]bool{}
	for ; t.Kind() == reflect.Pointer; t = t.Elem() {
		if seen[t] {
			return true
		}
		seen[t] = true
	}
	return false
}
