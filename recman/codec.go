package recman

import (
	"fmt"
	"strings"

	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/serializer"
)

// codec is how a store turns users' values into bytes and back.
type codec struct {
	serializer.Serializer
	anyLabel bool // the store may have been made with any serializer
}

func newCodec(o *Options) codec {
	switch s := o.Serializer.(type) {
	case nil:
		return codec{Serializer: serializer.Msgpack()}
	case raw.SerializerNamed:
		return codec{Serializer: serializerNamed(s), anyLabel: s == raw.AnySerializer}
	}
	return codec{Serializer: o.Serializer}
}

// serializerNamed returns the built-in serializer of a name, or else one that
// has the name and refuses to work.
func serializerNamed(name raw.SerializerNamed) serializer.Serializer {
	for _, s := range []serializer.Serializer{serializer.Msgpack(), serializer.JSON(), serializer.Gob()} {
		if name == raw.AnySerializer || name.Name() == s.Name() {
			return s
		}
	}
	return name
}

// A store's label is this and the name of its serializer.
const labelPrefix = "recman/"

func (c *codec) label() string { return labelPrefix + c.Name() }

func (c *codec) acceptLabel(label string) error {
	name, ok := strings.CutPrefix(label, labelPrefix)
	switch {
	case !ok:
		return fmt.Errorf("%w: the file is a %q store, not a record store", ErrFormat, label)
	case name == c.Name():
	case c.anyLabel && name == "":
		c.Serializer = raw.SerializerNamed(name)
	case c.anyLabel:
		c.Serializer = serializerNamed(raw.SerializerNamed(name))
	default:
		return fmt.Errorf("%w: the store was made with the serializer %q, not %q", ErrFormat, name, c.Name())
	}
	return nil
}

// encode appends the encoding of a value that is about to be stored. Every such
// value passes here: records, rows, and the values of maps and caches.
func (c *codec) encode(dst []byte, v any) ([]byte, error) { return c.Append(dst, v) }

// decode decodes the bytes of a record or a row.
func (c *codec) decode(_ ID, data []byte, into any) error { return c.Decode(data, into) }
