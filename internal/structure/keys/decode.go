package keys

import (
	"fmt"
	"math"
	"reflect"

	"github.com/gojdbm/gojdbm/internal/base/arena"
)

// Decode returns a key without knowing its Go type: as nil, bool, int64 (uint64
// above math.MaxInt64), float64, time.Time in UTC, string, []byte or []any.
func Decode(key []byte) (any, error) {
	v, rest, ok := cutAny(key, 0)
	if !ok || len(rest) > 0 {
		return nil, errMalformed
	}
	return v, nil
}

// Format returns a short form of key that is safe to print.
func Format(key []byte) string {
	const limit = 80
	v, err := Decode(key)
	if err != nil {
		return fmt.Sprintf("%.*x", limit/2, key)
	}
	return fmt.Sprintf("%.*s", limit, format(v))
}

func format(v any) string {
	switch v := v.(type) {
	case string, []byte:
		return fmt.Sprintf("%q", v)
	case []any:
		members := make([]string, len(v))
		for i, m := range v {
			members[i] = format(m)
		}
		return fmt.Sprint(members)
	}
	return fmt.Sprint(v)
}

// classOfKey returns the shape of the key that b starts with, but only
// tupleShape for a tuple, and "" if there is none.
func classOfKey(b []byte) Shape {
	if len(b) == 0 {
		return ""
	}
	switch b[0] {
	case tagNil:
		return nilShape
	case tagFalse, tagTrue:
		return boolShape
	case tagNaN, tagLowFloat, tagHighFloat:
		return floatShape
	case tagTime:
		return timeShape
	case tagString:
		return stringShape
	case tagBytes:
		return bytesShape
	case tagTuple:
		return tupleShape
	}
	switch _, _, rest, ok := cutInteger(b); {
	case !ok:
		return ""
	case len(rest) > 0 && rest[0] == tagMore:
		return floatShape
	}
	return intShape
}

func cutAny(b []byte, depth int) (v any, rest []byte, ok bool) {
	switch classOfKey(b) {
	case nilShape:
		return nil, b[1:], true
	case boolShape:
		return b[0] == tagTrue, b[1:], true
	case intShape:
		u, negative, rest, ok := cutInteger(b)
		if !negative && u > math.MaxInt64 {
			return u, rest, ok
		}
		return int64(u), rest, ok
	case floatShape:
		return cutFloat(b)
	case timeShape:
		return cutTime(b)
	case stringShape:
		text, rest, ok := cutText(b)
		return string(text), rest, ok
	case bytesShape:
		text, rest, ok := cutText(b)
		return append([]byte{}, text...), rest, ok
	case tupleShape:
		members := []any{}
		for rest, ok = b[1:], depth < maxDepth; ok && !atEnd(rest); {
			v, rest, ok = cutAny(rest, depth+1)
			members = append(members, v)
		}
		if ok {
			return members, rest[1:], true
		}
	}
	return nil, nil, false
}

func atEnd(b []byte) bool { return len(b) > 0 && b[0] == tagEnd }

// A decoder fills a Go value from the front of rest. Its methods report false
// if the key is malformed or does not fit.
type decoder struct {
	rest   []byte
	copies *arena.Arena
}

func (d *decoder) value(v reflect.Value, depth int) (ok bool) {
	class := classOfType(v.Type())
	if class == Any {
		var key any
		if key, d.rest, ok = cutAny(d.rest, depth); key != nil {
			v.Set(reflect.ValueOf(key))
		}
		return ok
	}
	if class != classOfKey(d.rest) {
		return false
	}
	switch class {
	case boolShape:
		v.SetBool(d.rest[0] == tagTrue)
		d.rest = d.rest[1:]
		return true
	case intShape:
		return d.integer(v)
	case floatShape:
		f, rest, ok := cutFloat(d.rest)
		v.SetFloat(f)
		d.rest = rest
		return ok && (v.Float() == f || math.IsNaN(f))
	case timeShape:
		t, rest, ok := cutTime(d.rest)
		v.Set(reflect.ValueOf(t).Convert(v.Type()))
		d.rest = rest
		return ok
	case stringShape, bytesShape:
		return d.text(v)
	}
	return d.tuple(v, depth)
}

func (d *decoder) integer(v reflect.Value) bool {
	u, negative, rest, _ := cutInteger(d.rest)
	d.rest = rest
	if v.CanInt() {
		v.SetInt(int64(u))
		return v.Int() == int64(u) && negative == (int64(u) < 0)
	}
	v.SetUint(u)
	return v.Uint() == u && !negative
}

func (d *decoder) text(v reflect.Value) bool {
	text, rest, ok := cutText(d.rest)
	d.rest = rest
	switch v.Kind() {
	case reflect.String:
		v.SetString(d.copies.String(text))
	case reflect.Slice:
		v.SetBytes(d.copies.Bytes(text))
	default:
		copy(v.Bytes(), text)
		return ok && len(text) == v.Len()
	}
	return ok
}

func (d *decoder) tuple(v reflect.Value, depth int) bool {
	i := 0
	for d.rest = d.rest[1:]; !atEnd(d.rest); i++ {
		if v.Kind() == reflect.Slice {
			v.Grow(1)
			v.SetLen(i + 1)
		}
		if i == memberCount(v) || !d.value(member(v, i), depth+1) {
			return false
		}
	}
	d.rest = d.rest[1:]
	return i == memberCount(v)
}
