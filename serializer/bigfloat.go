package serializer

import (
	"encoding/gob"
	"reflect"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A bigFloat is a big.Float, or a type that wraps one. Its text has no
// precision, and so reads back as another number. Its gob form is exact.
type bigFloat interface {
	gob.GobEncoder
	gob.GobDecoder
	MinPrec() uint
}

// bigFloatCoder writes the gob form as binary, and reads text too.
func (c *selfCoder) bigFloatCoder() coder {
	encode := func(e *encoder, v reflect.Value) error {
		b, err := loss.Addressable(v).Addr().Interface().(bigFloat).GobEncode()
		if err != nil {
			return err
		}
		return e.bin(b)
	}
	decode := func(d *decoder, tok token, v reflect.Value) error {
		// The gob form starts with its version, which no text does.
		if tok.family != famBin || tok.n == 0 || d.payload(tok)[0] >= ' ' {
			return c.decode(d, tok, v)
		}
		return guarded(func() error { return v.Addr().Interface().(bigFloat).GobDecode(d.payload(tok)) })
	}
	return coder{encode, decode}
}
