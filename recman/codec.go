package recman

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/gojdbm/gojdbm/internal/base/loss"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/serializer"
)

// codec is how a store turns users' values into bytes and back.
type codec struct {
	serializer.Serializer
	anyLabel bool // the store may have been made with any serializer
	strict   bool
	detector loss.Detector
	onLoss   loss.Report
}

func newCodec(o *Options) codec {
	c := codec{strict: o.Strict, onLoss: lossReport(o)}
	switch s := o.Serializer.(type) {
	case nil:
		c.use(serializer.Msgpack())
	case raw.SerializerNamed:
		c.use(serializerNamed(s))
		c.anyLabel = s == raw.AnySerializer
	default:
		c.use(s)
	}
	return c
}

func (c *codec) use(s serializer.Serializer) {
	detector, ok := s.(loss.Detector)
	if !ok {
		detector = loss.ByReadingBack(s, c.strict)
	}
	c.Serializer, c.detector = s, detector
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
		c.use(raw.SerializerNamed(name))
	case c.anyLabel:
		c.use(serializerNamed(raw.SerializerNamed(name)))
	default:
		return fmt.Errorf("%w: the store was made with the serializer %q, not %q", ErrFormat, name, c.Name())
	}
	return nil
}

// encode appends the encoding of a value that is about to be stored. Every such
// value passes here: records, rows, and the values of maps and caches.
func (c *codec) encode(dst []byte, v any) (_ []byte, err error) {
	if ids := idFieldsOf(v); ids != nil {
		if v, err = ids.without(v); err != nil {
			return dst, err
		}
	}
	return c.encodeWhole(dst, v)
}

// encodeWhole is encode with the value's id fields left as they are.
func (c *codec) encodeWhole(dst []byte, v any) ([]byte, error) {
	return c.detector.AppendReporting(dst, v, c.onLoss)
}

// decode decodes the bytes of a record or a row.
func (c *codec) decode(id ID, data []byte, into any) error {
	ids := idFieldsOf(into)
	if ids != nil && ids.err != nil {
		return ids.err
	}
	if err := c.Decode(data, into); err != nil || ids == nil {
		return err
	}
	return ids.set(reflect.ValueOf(into), id, false)
}
