package serializer

import (
	"bytes"
	"encoding"
	"fmt"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// marshalers lists the ways in which a type codes itself.
type marshalers struct {
	toMsgpack, fromMsgpack bool
	toBinary, fromBinary   bool
	toText, fromText       bool
}

func marshalersOf(t reflect.Type) marshalers {
	if t == timeType || t.Kind() == reflect.Pointer || t.Kind() == reflect.Interface {
		return marshalers{}
	}
	return marshalers{
		toMsgpack:   owns[msgpack.CustomEncoder](t, encodeMsgpackMethod) || owns[msgpack.Marshaler](t, marshalMsgpackMethod),
		fromMsgpack: owns[msgpack.CustomDecoder](t, decodeMsgpackMethod) || owns[msgpack.Unmarshaler](t, unmarshalMsgpackMethod),
		toBinary:    owns[encoding.BinaryMarshaler](t, marshalBinaryMethod),
		fromBinary:  implements[encoding.BinaryUnmarshaler](t),
		toText:      owns[encoding.TextMarshaler](t, marshalTextMethod),
		fromText:    implements[encoding.TextUnmarshaler](t),
	}
}

func (m marshalers) writes() bool { return m.toMsgpack || m.toBinary || m.toText }

// A selfCoder codes a type that has marshalers.
type selfCoder struct {
	marshalers
	self  plan  // reads back what is written
	plain coder // by kind, for what the type stored before it had marshalers
	write func(e *encoder, v reflect.Value) error
}

// withMarshalers returns the coder for t: plain, unless t codes itself.
func withMarshalers(t reflect.Type, plain coder) coder {
	c := &selfCoder{marshalers: marshalersOf(t), plain: plain}
	c.self.decode = c.decode
	if !c.writes() && (t.Kind() == reflect.String || isByteList(t)) {
		// These bytes are written as they are, and must not be parsed.
		c.fromBinary, c.fromText = false, false
	}
	switch {
	case c.marshalers == marshalers{}:
		return withState(t, plain)
	case c.toMsgpack && c.fromMsgpack:
		c.write = encodeWithLibrary
	case c.toBinary && c.fromBinary:
		c.write = encodeBinary
	case owns[bigFloat](t, gobEncodeMethod):
		return c.bigFloatCoder()
	case c.toText && c.fromText:
		c.write = encodeText
		c.fromBinary = false // the msgpack library stores text as binary
	case c.writes():
		why := fmt.Errorf("%s has a marshaler but not the matching unmarshaler", t)
		return coder{refusal(why).encode, c.decode}
	case c.fromMsgpack:
		return hookedCoder(plain)
	default:
		return withState(t, coder{plain.encode, c.decode})
	}
	return coder{c.encode, c.decode}
}

func (c *selfCoder) encode(e *encoder, v reflect.Value) error {
	if loss.IsNil(v) {
		return e.null()
	}
	start := len(e.buf)
	if err := guarded(func() error { return c.write(e, loss.Addressable(v)) }); err != nil {
		return err
	}
	return e.readBack(&c.self, start, v, e.losses.CompareMarshaled)
}

// readBack checks that the bytes from start on are one well-formed value, which
// p can decode, and has compare look for what v has lost in it. A zero value
// that cannot be decoded is written as nil instead, which needs no unmarshaler.
func (e *encoder) readBack(p *plan, start int, v reflect.Value, compare func(v, back reflect.Value)) error {
	back := reflect.New(v.Type()).Elem()
	err := p.decodeAll(e.buf[start:], back, e.depth)
	switch {
	case err == nil:
		compare(v, back)
		return nil
	case v.IsZero():
		e.buf = e.buf[:start]
		return e.null()
	}
	return fmt.Errorf("%s cannot read what it wrote: %s", v.Type(), err.Error()) // unwrapped: no stored data is at fault
}

func encodeBinary(e *encoder, v reflect.Value) error {
	b, err := v.Addr().Interface().(encoding.BinaryMarshaler).MarshalBinary()
	if err != nil {
		return err
	}
	return e.bin(b)
}

func encodeText(e *encoder, v reflect.Value) error {
	b, err := v.Addr().Interface().(encoding.TextMarshaler).MarshalText()
	if err != nil {
		return err
	}
	return e.str(string(b))
}

// decode chooses between the text and the binary unmarshaler by what is stored.
// They get a copy, in case they keep it.
func (c *selfCoder) decode(d *decoder, tok token, v reflect.Value) error {
	switch {
	case c.fromMsgpack:
		if err := d.skipRest(tok); err != nil {
			return err
		}
		return decodeWithLibrary(d.data[tok.start:d.pos], v)
	case tok.family == famMap && tok.n == 0 && v.Kind() != reflect.Map: // see zeroTarget
		return nil
	case !tok.isBytes() || !c.fromText && !c.fromBinary:
		return c.plain.decode(d, tok, v)
	}
	if v.Kind() == reflect.Map {
		v.Set(reflect.MakeMap(v.Type()))
	}
	b := bytes.Clone(d.payload(tok))
	return guarded(func() error {
		if c.fromText && (tok.family == famStr || !c.fromBinary) {
			return v.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText(b)
		}
		return v.Addr().Interface().(encoding.BinaryUnmarshaler).UnmarshalBinary(b)
	})
}
