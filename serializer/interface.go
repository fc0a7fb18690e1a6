package serializer

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// interfaceCoder codes an interface type. The type of what it holds is stored
// only as an extension's id, or as a name given to [Register].
func interfaceCoder(t reflect.Type) coder {
	if t.NumMethod() == 0 {
		return coder{encodeHeld, decodeAny}
	}
	return coder{encodeHeld, decodeHeld}
}

// encodeHeld writes what the interface v holds.
func encodeHeld(e *encoder, v reflect.Value) error {
	held := v.Elem()
	if !held.IsValid() {
		return e.null()
	}
	p, start := planFor(held.Type()), len(e.buf)
	if name := p.name.Load(); name != nil {
		return name.encode(e, p, held)
	}
	if !p.extension && v.Type().NumMethod() > 0 {
		return fmt.Errorf("the type behind interface %s is not stored, so the %s in it could not be rebuilt; "+
			"name it with serializer.Register", v.Type(), held.Type())
	}
	if err := p.encode(e, held); err != nil || p.inAny || loss.IsNil(held) {
		return err
	}
	if p.extension {
		back := reflect.New(v.Type()).Elem()
		if err := planFor(v.Type()).decodeAll(e.buf[start:], back, e.depth); err != nil {
			return fmt.Errorf("%s cannot be read back into %s: %s", held.Type(), v.Type(), err.Error())
		}
		if !back.IsNil() && back.Elem().Type() == held.Type() {
			return nil
		}
	}
	e.losses.Add(loss.Loss{Site: e.losses.At, Cause: loss.InInterface, Held: held.Type()})
	return nil
}

// decodeHeld fills an interface that has methods.
func decodeHeld(d *decoder, tok token, v reflect.Value) (err error) {
	var x any
	switch {
	case tok.family == famMap:
		x, err = d.named(tok)
	case tok.family == famExt:
		x, err = d.any(tok)
	case tok.family == famStr && v.Type() == reflect.TypeFor[error]():
		x = errors.New(string(d.payload(tok))) // as the msgpack library writes an error
	}
	if _, raw := x.(msgpack.RawMessage); raw {
		return fmt.Errorf("no type is registered as the stored extension %d", tok.ext)
	}
	if err != nil {
		return err
	}
	if x == nil {
		return mismatch(tok, v)
	}
	held := reflect.ValueOf(x)
	if !held.Type().Implements(v.Type()) {
		held = loss.Addressable(held).Addr() // its methods may have pointer receivers
	}
	if !held.Type().Implements(v.Type()) {
		return fmt.Errorf("the stored %T does not implement %s", x, v.Type())
	}
	v.Set(held)
	return nil
}
