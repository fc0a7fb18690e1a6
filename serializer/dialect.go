package serializer

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"reflect"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A dialect puts guards around an encoding of the standard library. Rather than
// repeat that encoding's rules, it inspects a value for what would crash the
// encoder, encodes it, decodes it again, and compares.
type dialect struct {
	marshal     func(v any) ([]byte, error)
	unmarshal   func(data []byte, into any) error
	codesItself func(t reflect.Type) bool
	ignores     func(sf reflect.StructField) bool
	checkScalar func(v reflect.Value, inInterface bool) error
	keepsTypes  bool // a value in an interface comes back as its own type

	shapes sync.Map // reflect.Type -> *shape
}

// A shape is what a dialect knows about a type.
type shape struct {
	trusted bool // it has its own marshaler
	opaque  bool
	fields  []reflect.StructField // those that must come back
}

func (dl *dialect) shapeOf(t reflect.Type) *shape {
	if s, ok := dl.shapes.Load(t); ok {
		return s.(*shape)
	}
	s := &shape{trusted: dl.codesItself(t)}
	if t.Kind() == reflect.Struct {
		s.opaque = isOpaque(t)
		for sf := range t.Fields() {
			if !isPrivate(sf) && !dl.ignores(sf) {
				s.fields = append(s.fields, sf)
			}
		}
	}
	dl.shapes.Store(t, s)
	return s
}

func (dl *dialect) append(s Serializer, dst []byte, v any, report loss.Report) ([]byte, error) {
	var data []byte
	var losses loss.Finder
	err := guarded(func() (err error) {
		data, err = dl.encode(loss.Addressable(subject(v)), &losses)
		return err
	})
	if err != nil {
		return dst, appendError(s, v, err)
	}
	if err := losses.Tell(report); err != nil {
		return dst, err
	}
	return append(dst, data...), nil
}

func (dl *dialect) encode(v reflect.Value, losses *loss.Finder) ([]byte, error) {
	in := inspector{dialect: dl}
	err := in.run(func() error {
		in.bytes = 0
		return in.inspect(v, false)
	})
	if err != nil {
		return nil, err
	}
	data, err := dl.marshal(v.Addr().Interface())
	if err != nil {
		return nil, err
	}
	if len(data) > maxSize {
		return nil, errTooBig
	}
	back := reflect.New(v.Type())
	if err := dl.unmarshal(data, back.Interface()); err != nil {
		return nil, fmt.Errorf("it cannot be read back: %s", err.Error())
	}
	if loss.Possible(v.Type()) {
		losses.Begin(v)
		losses.Compare(v, back.Elem())
	}
	return data, dl.compare(v, back.Elem())
}

func (dl *dialect) decode(s Serializer, data []byte, into any) error {
	v, err := destination(into)
	if err == nil {
		err = replace(v, reflect.New(v.Type()).Elem(), func() error { return dl.unmarshal(data, into) })
	}
	if err != nil {
		return decodeError(s, into, err)
	}
	return nil
}

// An inspector walks a value before it is encoded.
type inspector struct {
	*dialect
	trail
	bytes int // an estimate: one for each value, and field names and text in full
}

func (in *inspector) size() int { return in.bytes }

func (in *inspector) inspect(v reflect.Value, inInterface bool) error {
	if in.bytes++; in.bytes > maxSize {
		return errTooBig
	}
	if !v.IsValid() || in.shapeOf(v.Type()).trusted {
		return nil
	}
	switch v.Kind() {
	case reflect.Interface:
		return in.inspect(v.Elem(), true)
	case reflect.Struct, reflect.Array:
		return in.inspectParts(v, inInterface)
	case reflect.Pointer, reflect.Slice, reflect.Map:
		if v.IsNil() {
			return nil
		}
		return in.follow(v, in.size, func() error {
			if v.Kind() == reflect.Pointer {
				return in.inspect(v.Elem(), inInterface)
			}
			return in.inspectParts(v, inInterface)
		})
	case reflect.Chan, reflect.Func, reflect.UnsafePointer:
		if !v.IsZero() {
			return fmt.Errorf("a %s has no stored form", v.Kind())
		}
	case reflect.String:
		in.bytes += v.Len()
	}
	return in.checkScalar(v, inInterface)
}

func (in *inspector) inspectParts(v reflect.Value, inInterface bool) error {
	if isByteList(v.Type()) {
		in.bytes += v.Len()
		return nil
	}
	if err := in.descend(); err != nil {
		return err
	}
	defer in.ascend()
	switch v.Kind() {
	case reflect.Struct:
		s := in.shapeOf(v.Type())
		if s.opaque {
			return errOpaque(v.Type())
		}
		for _, sf := range s.fields {
			in.bytes += len(sf.Name)
			if err := in.inspect(v.Field(sf.Index[0]), inInterface); err != nil {
				return atField(sf.Name, err)
			}
		}
	case reflect.Map:
		for key, elem := range v.Seq2() {
			if err := in.inspect(key, false); err != nil {
				return atKey(key, err)
			}
			if err := in.inspect(elem, inInterface); err != nil {
				return atKey(key, err)
			}
		}
	default:
		for i := range v.Len() {
			if err := in.inspect(v.Index(i), inInterface); err != nil {
				return atIndex(i, err)
			}
		}
	}
	return nil
}

var errChanged = errors.New("it would not come back the same")

// compare finds the first place where back, decoded from the encoding of v,
// differs from it. Nil and empty slices and maps count as equal.
func (dl *dialect) compare(v, back reflect.Value) error {
	s := dl.shapeOf(v.Type())
	if s.trusted {
		return nil
	}
	switch v.Kind() {
	case reflect.Struct:
		for _, sf := range s.fields {
			if err := dl.compare(v.Field(sf.Index[0]), back.Field(sf.Index[0])); err != nil {
				return atField(sf.Name, err)
			}
		}
		return nil
	case reflect.Slice, reflect.Array:
		return dl.compareLists(v, back)
	case reflect.Map:
		return dl.compareMaps(v, back)
	case reflect.Interface:
		if !dl.keepsTypes || !v.IsNil() && !back.IsNil() && v.Elem().Type() != back.Elem().Type() {
			return nil // gob chooses between T and *T as it was registered
		}
		fallthrough
	case reflect.Pointer:
		if v.IsNil() || back.IsNil() {
			return changedUnless(v.IsNil() == back.IsNil())
		}
		return dl.compare(v.Elem(), back.Elem())
	case reflect.Func:
		return nil // it is nil, or the inspector would have refused it
	}
	return changedUnless(v.Equal(back) || isNaN(v) && isNaN(back))
}

func isNaN(v reflect.Value) bool {
	return v.CanFloat() && math.IsNaN(v.Float()) || v.CanComplex() && cmplx.IsNaN(v.Complex())
}

func (dl *dialect) compareLists(v, back reflect.Value) error {
	if v.Len() != back.Len() || isByteList(v.Type()) {
		return changedUnless(v.Len() == back.Len())
	}
	for i := range v.Len() {
		if err := dl.compare(v.Index(i), back.Index(i)); err != nil {
			return atIndex(i, err)
		}
	}
	return nil
}

func (dl *dialect) compareMaps(v, back reflect.Value) error {
	if v.Len() != back.Len() {
		return errChanged
	}
	for key, elem := range v.Seq2() {
		// A key such as a pointer or a time comes back without being ==.
		if other := back.MapIndex(key); other.IsValid() {
			if err := dl.compare(elem, other); err != nil {
				return atKey(key, err)
			}
		}
	}
	return nil
}

func changedUnless(same bool) error {
	if same {
		return nil
	}
	return errChanged
}
