package serializer

import (
	"errors"
	"reflect"
	"sync"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/internal/base/loss"
	"github.com/gojdbm/gojdbm/internal/base/registry"
)

// A registeredCoder codes a type that the program has registered with the
// msgpack library.
type registeredCoder struct {
	library   plan // decodes with the library alone
	byPointer bool // it is the pointer to the type that is registered

	// unregistered is the coder that the type would have otherwise. It is set
	// only if records may hold what it writes: see firstrelease.go.
	unregistered           *plan
	fields                 map[string]bool // the keys that it writes, for a struct
	hasEncoder, hasDecoder bool
}

// checkRegistry tries the registry on two types of its own. The tables that it
// reads are private to the library, and would seem empty in a version that had
// renamed them, so that every registered type would be stored in the clear.
var checkRegistry = sync.OnceValue(func() error {
	type registered struct{}
	type used struct{}
	msgpack.Register(registered{},
		func(*msgpack.Encoder, reflect.Value) error { return nil },
		func(*msgpack.Decoder, reflect.Value) error { return nil })
	_, err := msgpack.Marshal(used{})
	t := reflect.TypeFor[registered]()
	if err != nil || !registry.HasEncoder(t) || !registry.HasDecoder(t) || registry.Has(reflect.TypeFor[used]()) {
		return errors.New("this version of github.com/vmihailenco/msgpack/v5 does not show which types are registered; use v5.4.1")
	}
	return nil
})

// isRegistered reports whether values of t are handed to the library's registry.
// A pointer leaves an extension to the coder of its target.
func isRegistered(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		return registry.HasCoder(t)
	}
	return registry.Has(t)
}

// withRegistration returns the coder for t: otherwise, unless t is registered.
func withRegistration(t reflect.Type, otherwise coder) coder {
	if err := checkRegistry(); err != nil {
		return refusal(err)
	}
	if !isRegistered(t) {
		return otherwise
	}
	c, key := new(registeredCoder), t
	if !registry.HasCoder(t) && !registry.IsExtension(t) {
		c.byPointer, key = true, reflect.PointerTo(t)
	}
	c.hasEncoder = registry.HasEncoder(key) || registry.IsExtension(t)
	c.hasDecoder = registry.HasDecoder(key) || registry.IsExtension(t)
	c.library.decode = c.decodeWithLibrary
	if !firstReleaseNoticed(t) {
		c.unregistered, c.fields = &plan{coder: otherwise}, writtenNames(t)
	}
	return coder{c.encode, c.decode}
}

func (c *registeredCoder) encode(e *encoder, v reflect.Value) error {
	if loss.IsNil(v) {
		return e.null()
	}
	start := len(e.buf)
	err := c.write(e, v)
	switch {
	case err == nil:
		err = e.readBack(&c.library, start, v, func(v, back reflect.Value) {
			e.losses.CompareMarshaled(v, back)
			c.mark(e, start, back)
		})
	case c.hasEncoder && v.IsZero(): // nil needs no coder, and tells no secret
		e.buf = e.buf[:start]
		return e.null()
	case c.hasEncoder:
		return err
	}
	// Half a registration need not make a pair with the library's other half.
	// A whole one is never passed over: it may be what keeps a secret.
	if err != nil && c.unregistered != nil && c.hasEncoder != c.hasDecoder {
		e.buf = e.buf[:start]
		return c.unregistered.encode(e, v)
	}
	return err
}

func (c *registeredCoder) write(e *encoder, v reflect.Value) error {
	if v = loss.Addressable(v); c.byPointer {
		v = v.Addr()
	}
	return guarded(func() error { return encodeWithLibrary(e, v) })
}

func (c *registeredCoder) decode(d *decoder, tok token, v reflect.Value) error {
	if c.unregistered == nil || isMarked(d.data[tok.start], tok) {
		return c.decodeWithLibrary(d, tok, v)
	}
	if err := d.skipRest(tok); err != nil {
		return err
	}
	stored := d.data[tok.start:d.pos]
	err := c.library.decodeAll(stored, v, d.depth)
	if err == nil && !c.overlooked(stored, v, d.depth) || errors.Is(err, ErrMalformed) {
		return err
	}
	if c.decodeUnregistered(stored, v, d.depth) {
		return nil
	}
	return err
}

func (c *registeredCoder) decodeWithLibrary(d *decoder, tok token, v reflect.Value) error {
	if err := d.skipRest(tok); err != nil {
		return err
	}
	stored := d.data[tok.start:d.pos]
	if !c.byPointer {
		return decodeWithLibrary(stored, v)
	}
	// The decoder may fill what the pointer leads to, or set the pointer.
	p := loss.Addressable(v.Addr())
	err := withLibraryDecoder(stored, func(d *msgpack.Decoder) error { return d.DecodeValue(p) })
	if err == nil && !p.IsNil() {
		v.Set(p.Elem())
	}
	return err
}
