package serializer

import (
	"fmt"
	"reflect"
)

// A Serializer turns Go values into bytes and back. Its methods must be safe
// for concurrent use.
type Serializer interface {
	// Name identifies the encoding. A store records it, so that it is never
	// read with another one. It is at most 32 bytes long.
	Name() string

	// Append appends the encoding of v to dst and returns the longer slice.
	// A pointer and the value it points to have the same encoding. On error,
	// Append returns dst at its old length.
	Append(dst []byte, v any) ([]byte, error)

	// Decode replaces the whole of what into points to with the value in
	// data. On error, it leaves that as it was. It never retains or aliases
	// data.
	Decode(data []byte, into any) error
}

// Msgpack returns the default serializer, named "msgpack". It writes plain
// MessagePack, with structs as maps, and gives equal values equal bytes.
func Msgpack() Serializer { return msgpackSerializer{} }

// JSON returns the serializer named "json", which uses [encoding/json].
func JSON() Serializer { return jsonSerializer{} }

// Gob returns the serializer named "gob", which uses [encoding/gob]. Every
// value carries its own type description, so it is the largest and slowest.
func Gob() Serializer { return gobSerializer{} }

// destination returns the variable that into points to.
func destination(into any) (reflect.Value, error) {
	p := reflect.ValueOf(into)
	switch {
	case p.Kind() != reflect.Pointer:
		return p, fmt.Errorf("%w: need a pointer to decode into", ErrMismatch)
	case p.IsNil():
		return p, fmt.Errorf("%w: cannot decode into a nil pointer", ErrMismatch)
	}
	return p.Elem(), nil
}

// replace zeroes v and calls fill, and puts the old value back if fill fails
// or panics. The old value waits in spare, a variable of v's type. Filling v
// itself, not a copy, keeps right any pointer that an unmarshaler takes to its
// receiver.
func replace(v, spare reflect.Value, fill func() error) error {
	spare.Set(v)
	v.SetZero()
	err := guarded(fill)
	if err != nil {
		v.Set(spare)
	}
	spare.SetZero()
	return err
}

// subject returns the value that Append is to store: v, or what v points to.
// It is invalid for nil and for a nil pointer.
func subject(v any) reflect.Value {
	return reflect.Indirect(reflect.ValueOf(v))
}
