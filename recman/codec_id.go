package recman

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/gojdbm/gojdbm/internal/base/bytype"
	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// idFields says where the values of a type keep the id of their own record:
// in the fields tagged `recman:"id"` of a struct, or of the structs that it
// embeds. The struct may lie behind pointers and an interface.
//
// The serializer has no part in this. It is given a copy with those fields
// zero, and they are set once it has decoded.
type idFields struct {
	paths   [][]int // as for reflect.Value.FieldByIndex
	dynamic bool    // the type leads to an interface, so each value decides
	err     error   // what is wrong with a tag
}

var idFieldsByType bytype.Map[*idFields]

// idFieldsOf returns nil if the type of v has none.
func idFieldsOf(v any) *idFields {
	if v == nil {
		return nil
	}
	return idFieldsByType.Get(reflect.TypeOf(v), findIDFields)
}

func findIDFields(t reflect.Type) *idFields {
	var pointers []reflect.Type // a pointer type may point to itself
	for ; t.Kind() == reflect.Pointer && !slices.Contains(pointers, t); t = t.Elem() {
		pointers = append(pointers, t)
	}
	f := &idFields{dynamic: t.Kind() == reflect.Interface}
	f.search(t, nil, nil)
	if !f.dynamic && f.paths == nil && f.err == nil {
		return nil
	}
	return f
}

// search adds the fields of t, which is embedded at path in the types in outer.
func (f *idFields) search(t reflect.Type, path []int, outer []reflect.Type) {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || slices.Contains(outer, t) {
		return
	}
	for sf := range t.Fields() {
		switch at := slices.Concat(path, sf.Index); {
		case sf.Tag.Get("recman") != "id":
			if sf.Anonymous {
				f.search(sf.Type, at, append(outer, t))
			}
		case !isIDType(sf.Type):
			f.err = fmt.Errorf(`%w: field %s of %s is tagged recman:"id", so it must be a recman.ID or a recman.Ref, not %s`,
				ErrInvalid, sf.Name, t, sf.Type)
		default:
			f.paths = append(f.paths, at)
		}
	}
}

func isIDType(t reflect.Type) bool {
	id := reflect.TypeFor[ID]()
	return t == id || t.PkgPath() == id.PkgPath() && strings.HasPrefix(t.Name(), "Ref[")
}

// without returns v, or a copy of it if it has an id to leave out. Other
// goroutines may be reading v.
func (f *idFields) without(v any) (any, error) {
	value := reflect.ValueOf(v)
	if has, err := f.anySet(value); !has {
		return v, err
	}
	own := reflect.New(value.Type()).Elem()
	own.Set(value)
	err := f.set(own, 0, true)
	return own.Interface(), err
}

func (f *idFields) anySet(v reflect.Value) (bool, error) {
	for v.Kind() == reflect.Pointer {
		v = v.Elem()
	}
	if f.err != nil || !v.IsValid() {
		return false, f.err
	}
	if f.dynamic {
		if held := idFieldsOf(v.Interface()); held != nil && !held.dynamic {
			return held.anySet(v.Elem())
		}
	}
	return slices.ContainsFunc(f.paths, func(path []int) bool {
		field, err := v.FieldByIndexErr(path)
		return err == nil && field.Uint() != 0
	}), nil
}

// set puts id in the fields of v. If what v points to is shared, it is replaced
// by a copy on the way.
func (f *idFields) set(v reflect.Value, id ID, shared bool) error {
	for v.Kind() == reflect.Pointer {
		if v.IsNil() {
			return nil
		}
		v = target(v, shared)
	}
	if f.dynamic {
		held := idFieldsOf(v.Interface())
		if held == nil || held.dynamic {
			return nil
		}
		own := loss.Addressable(v.Elem())
		err := held.set(own, id, shared)
		v.Set(own)
		return err
	}
	for _, path := range f.paths {
		setField(v, path, id, shared)
	}
	return f.err
}

func setField(v reflect.Value, path []int, id ID, shared bool) {
	for _, i := range path {
		if v.Kind() == reflect.Pointer {
			if v.IsNil() && id == 0 {
				return
			}
			v = target(v, shared)
		}
		v = loss.Addressable(v.Field(i))
	}
	v.SetUint(uint64(id))
}

// target returns what p points to, which it first makes if p is nil, or copies
// if it is shared.
func target(p reflect.Value, shared bool) reflect.Value {
	if shared || p.IsNil() {
		own := reflect.New(p.Type().Elem())
		if !p.IsNil() {
			own.Elem().Set(p.Elem())
		}
		p.Set(own)
	}
	return p.Elem()
}
