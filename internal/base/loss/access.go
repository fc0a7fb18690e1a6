package loss

import "reflect"

// Addressable returns v, or a copy of it if its address cannot be taken. The
// result can be used freely, even if v is an unexported field, provided that v
// then has an address.
func Addressable(v reflect.Value) reflect.Value {
	switch {
	case v.CanSet():
		return v
	case v.CanAddr():
		return reflect.NewAt(v.Type(), v.Addr().UnsafePointer()).Elem()
	}
	c := reflect.New(v.Type()).Elem()
	c.Set(v)
	return c
}

// IsEmpty reports whether v has nothing to lose: it is zero, but for plumbing
// and for slices and maps with nothing in them.
func IsEmpty(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Slice, reflect.Map:
		return v.Len() == 0
	case reflect.Struct:
		if s := shapeOf(v.Type()); !s.isTime {
			for _, f := range s.fields {
				if !IsEmpty(v.Field(f.Index[0])) {
					return false
				}
			}
			return true
		}
	}
	return v.IsZero()
}

// IsNil reports whether v is a nil pointer, slice or map.
func IsNil(v reflect.Value) bool {
	k := v.Kind()
	return (k == reflect.Pointer || k == reflect.Slice || k == reflect.Map) && v.IsNil()
}
