package raw

import "fmt"

// Serializer is a serializer.Serializer.
type Serializer interface {
	Name() string
	Append(dst []byte, v any) ([]byte, error)
	Decode(data []byte, into any) error
}

// SerializerNamed is an option for a program that handles records as bytes. The
// store takes it for the built-in serializer of that name, if there is one. It
// refuses to work itself.
type SerializerNamed string

// AnySerializer opens a store whatever its serializer, and makes a new one with msgpack.
const AnySerializer SerializerNamed = ""

// Name implements Serializer.
func (s SerializerNamed) Name() string { return string(s) }

// Append implements Serializer.
func (s SerializerNamed) Append(dst []byte, _ any) ([]byte, error) { return dst, s.Decode(nil, nil) }

// Decode implements Serializer.
func (s SerializerNamed) Decode([]byte, any) error {
	return fmt.Errorf("the store's serializer %q is not one of the built-in ones", string(s))
}
