package keys

import (
	"fmt"
	"reflect"
	"strings"
	"sync"
	"time"
)

// A Shape is a key type without its Go names and sizes. It is stored with a
// map or an index. It is one of the letters below, "(" shapes ")" for a struct
// or an array, or "[" shape "]" for a slice.
type Shape string

// Any is the shape of every key.
const Any Shape = "*"

// String is the shape of strings.
const String = stringShape

const (
	nilShape    Shape = "n"
	boolShape   Shape = "o"
	intShape    Shape = "i"
	floatShape  Shape = "f"
	timeShape   Shape = "t"
	stringShape Shape = "s"
	bytesShape  Shape = "b"

	tupleShape Shape = "(" // not a shape, but the class of all that have members
)

var scalarNames = map[Shape]string{
	Any: "any", nilShape: "nil", boolShape: "bool", intShape: "integer",
	floatShape: "float", timeShape: "time", stringShape: "string", bytesShape: "bytes",
}

// Valid reports whether s is well formed, as the other methods require.
func (s Shape) Valid() bool { return s != "" && len(s) <= MaxLen && s.firstLen(0) == len(s) }

// firstLen returns the length of the shape that s starts with, or 0 if it is
// malformed.
func (s Shape) firstLen(depth int) int {
	switch {
	case s == "":
		return 0
	case s[0] != '(' && s[0] != '[':
		if strings.IndexByte("*noiftsb", s[0]) < 0 {
			return 0
		}
		return 1
	case depth == maxDepth:
		return 0
	}
	for at, members := 1, 0; at < len(s); members++ {
		if s[0] == '(' && s[at] == ')' || s[0] == '[' && s[at] == ']' && members == 1 {
			return at + 1
		}
		n := s[at:].firstLen(depth + 1)
		if n == 0 {
			break
		}
		at += n
	}
	return 0
}

// members returns what is between the brackets of s.
func (s Shape) members() (members []Shape) {
	for s = s[1 : len(s)-1]; s != ""; {
		n := s.firstLen(0)
		members, s = append(members, s[:n]), s[n:]
	}
	return members
}

// Covers reports whether every key of shape t is also of shape s.
func (s Shape) Covers(t Shape) bool {
	if s == t || s == Any {
		return true
	}
	if len(s) == 1 || len(t) == 1 {
		return false
	}
	ours, theirs := s.members(), t.members()
	if s[0] == '(' && (t[0] != '(' || len(ours) != len(theirs)) {
		return false
	}
	for i, m := range theirs {
		if !ours[i%len(ours)].Covers(m) {
			return false
		}
	}
	return true
}

// Fits reports whether key is a well-formed key of shape s.
func (s Shape) Fits(key []byte) bool {
	shape, err := ShapeOf(key)
	return err == nil && s.Covers(shape)
}

// String describes s for people.
func (s Shape) String() string {
	if len(s) <= 1 {
		return scalarNames[s]
	}
	var names []string
	for _, m := range s.members() {
		names = append(names, m.String())
	}
	if s[0] == '[' {
		return "list of " + names[0]
	}
	return "(" + strings.Join(names, ", ") + ")"
}

// ShapeOf returns the narrowest shape of an encoded key, or an error if the
// key is malformed.
func ShapeOf(key []byte) (Shape, error) {
	shape, rest, ok := cutShape(key, 0)
	if !ok || len(rest) > 0 {
		return "", errMalformed
	}
	return shape, nil
}

func cutShape(b []byte, depth int) (shape Shape, rest []byte, ok bool) {
	switch shape = classOfKey(b); shape {
	case nilShape, boolShape:
		rest, ok = b[1:], true
	case intShape:
		_, _, rest, ok = cutInteger(b)
	case floatShape:
		_, rest, ok = cutFloat(b)
	case timeShape:
		_, rest, ok = cutTime(b)
	case stringShape, bytesShape:
		_, rest, ok = cutText(b)
	case tupleShape:
		text := []byte{'('}
		for rest, ok = b[1:], depth < maxDepth; ok && !atEnd(rest); {
			shape, rest, ok = cutShape(rest, depth+1)
			text = append(text, shape...)
		}
		if ok {
			return Shape(text) + ")", rest[1:], true
		}
	}
	return shape, rest, ok
}

var timeType = reflect.TypeFor[time.Time]()

// classOfType is like classOfKey, for a Go type.
func classOfType(t reflect.Type) Shape {
	switch t.Kind() {
	case reflect.Bool:
		return boolShape
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64,
		reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		return intShape
	case reflect.Float32, reflect.Float64:
		return floatShape
	case reflect.String:
		return stringShape
	case reflect.Slice, reflect.Array:
		if t.Elem().Kind() == reflect.Uint8 {
			return bytesShape
		}
		return tupleShape
	case reflect.Struct:
		if t == timeType || t.Size() == timeType.Size() && t.ConvertibleTo(timeType) {
			return timeShape
		}
		return tupleShape
	case reflect.Interface:
		if t.NumMethod() == 0 {
			return Any
		}
	}
	return ""
}

var typeShapes sync.Map // reflect.Type to Shape

// shapeOfType returns the shape of t, or why t cannot be a key.
func shapeOfType(t reflect.Type) (Shape, error) {
	if s, ok := typeShapes.Load(t); ok {
		return s.(Shape), nil
	}
	text, err := appendShape(nil, t, 0)
	if err != nil {
		return "", fmt.Errorf("%w: %s cannot be a key: %w", ErrType, t, err)
	}
	typeShapes.Store(t, Shape(text))
	return Shape(text), nil
}

func appendShape(dst []byte, t reflect.Type, depth int) (_ []byte, err error) {
	switch class := classOfType(t); {
	case class == "":
		return nil, fmt.Errorf("%s has no order", t)
	case len(dst)+depth+2 > MaxLen:
		return nil, errTooLong
	case class != tupleShape:
		return append(dst, class...), nil
	case depth == maxDepth:
		return nil, errTooDeep
	case t.Kind() == reflect.Slice:
		dst, err = appendShape(append(dst, '['), t.Elem(), depth+1)
		return append(dst, ']'), err
	case t.Kind() == reflect.Array:
		dst = append(dst, '(')
		for i := 0; i < t.Len() && err == nil; i++ {
			dst, err = appendShape(dst, t.Elem(), depth+1)
		}
		return append(dst, ')'), err
	}
	dst = append(dst, '(')
	for f := range t.Fields() {
		// The exported fields of an embedded struct can be set, whatever its name.
		embedded := f.Anonymous && f.Type.Kind() == reflect.Struct && classOfType(f.Type) == tupleShape
		if !f.IsExported() && !embedded {
			return nil, fmt.Errorf("field %s of %s is not exported", f.Name, t)
		}
		if dst, err = appendShape(dst, f.Type, depth+1); err != nil {
			return nil, err
		}
	}
	return append(dst, ')'), nil
}
