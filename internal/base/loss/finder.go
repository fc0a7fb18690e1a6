package loss

import (
	"bytes"
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"time"
	"unsafe"
)

// A Finder gathers the losses of one value, the first at each site.
type Finder struct {
	At    Site // where the part in hand lies
	Found []Loss

	inside bool          // it is comparing the inside of a type with marshalers
	links  int           // the pointers, slices and maps followed
	seen   map[pair]bool // those followed, once there are many
}

type pair struct {
	v, back unsafe.Pointer
	len     int
	typ     reflect.Type
}

// Begin empties f for v, which is invalid for nil.
func (f *Finder) Begin(v reflect.Value) {
	f.Found, f.links, f.seen = f.Found[:0], 0, nil
	if v.IsValid() {
		f.At = Site{Type: v.Type()}
	}
}

// Add notes a loss.
func (f *Finder) Add(l Loss) {
	if !slices.ContainsFunc(f.Found, func(other Loss) bool { return other.Site == l.Site }) {
		f.Found = append(f.Found, l)
	}
}

// Tell passes the losses to report, unless that is nil, until it gives an error.
func (f *Finder) Tell(report Report) error {
	for i := 0; i < len(f.Found) && report != nil; i++ {
		if err := report(f.Found[i]); err != nil {
			return err
		}
	}
	return nil
}

// Compare notes what v has lost in back, which was decoded from its encoding.
func (f *Finder) Compare(v, back reflect.Value) {
	if !f.inside && shapeOf(v.Type()).codesItself {
		f.CompareMarshaled(v, back)
	} else {
		f.CompareParts(v, back)
	}
}

// CompareMarshaled is Compare for a value that went through its own marshalers.
// They may change its inner form, so the type has the last word on what is equal.
func (f *Finder) CompareMarshaled(v, back reflect.Value) {
	if parts := Differences(v, back); len(parts) > 0 {
		f.Add(Loss{Site: f.At, Cause: Marshaler, Held: v.Type(), Part: parts[0].Field})
	}
}

// Differences returns the fields in which a marshaled value came back changed.
func Differences(v, back reflect.Value) []Loss {
	if IsEmpty(v) {
		return nil
	}
	inner := Finder{At: Site{Type: v.Type()}, inside: true}
	inner.CompareParts(v, back)
	return inner.Found
}

// CompareParts is Compare for a value that was written part by part, whatever
// marshalers it has.
func (f *Finder) CompareParts(v, back reflect.Value) {
	found, s := len(f.Found), shapeOf(v.Type())
	if !f.same(s, v, back) {
		f.Add(Loss{Site: f.At})
	}
	if len(f.Found) > found && s.codesItself && saysEqual(Addressable(v), Addressable(back)) {
		f.Found = f.Found[:found]
	}
}

// same reports whether v and back agree in themselves. It notes the losses in
// their parts.
func (f *Finder) same(s *shape, v, back reflect.Value) bool {
	switch v.Kind() {
	case reflect.Struct:
		if s.isTime {
			return instant(v).Equal(instant(back))
		}
		f.compareFields(s, Addressable(v), Addressable(back))
	case reflect.Pointer:
		if v.IsNil() || back.IsNil() {
			return v.IsNil()
		}
		if f.follow(v, back, 0) {
			f.Compare(v.Elem(), back.Elem())
		}
	case reflect.Interface:
		if v.IsNil() || back.IsNil() {
			return v.IsNil() || IsNil(v.Elem())
		}
		f.compareHeld(v.Elem(), back.Elem())
	case reflect.Slice, reflect.Array:
		return v.Len() == back.Len() && f.sameElements(v, back)
	case reflect.Map:
		return v.Len() == back.Len() && f.sameEntries(v, back)
	case reflect.Float32, reflect.Float64:
		return v.Float() == back.Float() || math.IsNaN(v.Float()) && math.IsNaN(back.Float())
	case reflect.Complex64, reflect.Complex128:
		return v.Complex() == back.Complex() || cmplx.IsNaN(v.Complex()) && cmplx.IsNaN(back.Complex())
	case reflect.Func, reflect.Chan:
	case reflect.UnsafePointer:
		return v.IsNil() || !back.IsNil()
	default:
		return v.Equal(back)
	}
	return true
}

func (f *Finder) compareFields(s *shape, v, back reflect.Value) {
	outer := f.At
	for _, sf := range s.fields {
		part := v.Field(sf.Index[0])
		if IsEmpty(part) {
			continue
		}
		f.At = Site{v.Type(), sf.Name}
		if other := back.Field(sf.Index[0]); sf.cause != Changed && !f.inside && IsEmpty(other) {
			f.Add(Loss{Site: f.At, Cause: sf.cause})
		} else {
			f.Compare(Addressable(part), Addressable(other))
		}
	}
	f.At = outer
}

// compareHeld is Compare for what two interfaces hold. The width of a plain
// number is not a part of its value.
func (f *Finder) compareHeld(v, back reflect.Value) {
	switch {
	case v.Type() == back.Type():
		f.Compare(v, back)
	case !isPlainNumber(v) || !isPlainNumber(back) || !back.Convert(v.Type()).Equal(v):
		f.Add(Loss{Site: f.At, Cause: InInterface, Held: v.Type()})
	}
}

func (f *Finder) sameElements(v, back reflect.Value) bool {
	if v.Type().Elem().Kind() == reflect.Uint8 {
		return bytes.Equal(Addressable(v).Bytes(), Addressable(back).Bytes())
	}
	if v.Kind() == reflect.Array || f.follow(v, back, v.Len()) {
		for i := range v.Len() {
			f.Compare(v.Index(i), back.Index(i))
		}
	}
	return true
}

func (f *Finder) sameEntries(v, back reflect.Value) bool {
	if !f.follow(v, back, 0) {
		return true
	}
	for entries := v.MapRange(); entries.Next(); {
		key := entries.Key()
		if other := back.MapIndex(key); other.IsValid() {
			f.Compare(entries.Value(), other)
		} else if v.MapIndex(key).IsValid() && isExactKey(key.Type()) { // a NaN is found in neither
			return false
		}
	}
	return true
}

// isExactKey reports whether a key that comes back whole is == to what it was.
func isExactKey(key reflect.Type) bool {
	return !Reaches(key, func(t reflect.Type) bool {
		return t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface || shapeOf(t).isTime
	})
}

// follow reports whether what two pointers, slices or maps lead to has still to
// be compared. Unexported fields may form cycles.
func (f *Finder) follow(v, back reflect.Value, length int) bool {
	const few = 100
	p := pair{v.UnsafePointer(), back.UnsafePointer(), length, v.Type()}
	if p.v == p.back || f.seen[p] {
		return false
	}
	if f.links++; f.links == few {
		f.seen = map[pair]bool{}
	}
	if f.seen != nil {
		f.seen[p] = true
	}
	return true
}

func instant(v reflect.Value) time.Time { return *(*time.Time)(Addressable(v).Addr().UnsafePointer()) }

func isPlainNumber(v reflect.Value) bool {
	return (v.CanInt() || v.CanUint() || v.CanFloat()) && v.Type().PkgPath() == ""
}

// saysEqual asks a type's Equal or Cmp method, if it has one. A method that
// panics has not said so.
func saysEqual(v, back reflect.Value) (equal bool) {
	defer func() { _ = recover() }()
	for _, m := range []reflect.Value{v.Addr().MethodByName("Equal"), v.Addr().MethodByName("Cmp")} {
		if !m.IsValid() || m.Type().NumIn() != 1 || m.Type().NumOut() != 1 {
			continue
		}
		for _, arg := range []reflect.Value{back, back.Addr()} {
			if m.Type().In(0) == arg.Type() {
				answer := m.Call([]reflect.Value{arg})[0].Interface()
				return answer == true || answer == 0
			}
		}
	}
	return false
}
