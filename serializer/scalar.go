package serializer

import (
	"fmt"
	"math"
	"math/bits"
	"reflect"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

func encodeBool(e *encoder, v reflect.Value) error {
	code := msgpcode.False
	if v.Bool() {
		code = msgpcode.True
	}
	e.buf = append(e.buf, code)
	return nil
}

func decodeBool(_ *decoder, tok token, v reflect.Value) error {
	if tok.family != famBool {
		return mismatch(tok, v)
	}
	v.SetBool(tok.n != 0)
	return nil
}

func encodeInt(e *encoder, v reflect.Value) error {
	e.int(v.Int())
	return nil
}

func decodeInt(_ *decoder, tok token, v reflect.Value) error {
	fits := tok.family == famInt || tok.family == famUint && tok.n <= math.MaxInt64
	if !fits || v.OverflowInt(int64(tok.n)) {
		return numberMismatch(tok, v)
	}
	v.SetInt(int64(tok.n))
	return nil
}

func encodeUint(e *encoder, v reflect.Value) error {
	e.uint(v.Uint())
	return nil
}

func decodeUint(_ *decoder, tok token, v reflect.Value) error {
	if tok.family != famUint || v.OverflowUint(tok.n) {
		return numberMismatch(tok, v)
	}
	v.SetUint(tok.n)
	return nil
}

func encodeFloat32(e *encoder, v reflect.Value) error {
	e.put32(msgpcode.Float, math.Float32bits(float32(v.Float())))
	return nil
}

func encodeFloat64(e *encoder, v reflect.Value) error {
	e.put64(msgpcode.Double, math.Float64bits(v.Float()))
	return nil
}

// decodeFloat takes any number that v holds without rounding.
func decodeFloat(_ *decoder, tok token, v reflect.Value) error {
	f, exact := tok.float()
	if !exact || v.Kind() == reflect.Float32 && float64(float32(f)) != f && !math.IsNaN(f) {
		return numberMismatch(tok, v)
	}
	v.SetFloat(f)
	return nil
}

// float returns a token as a float64, and whether that is its exact value.
func (t token) float() (f float64, exact bool) {
	switch t.family {
	case famFloat64:
		return math.Float64frombits(t.n), true
	case famFloat32:
		return float64(math.Float32frombits(uint32(t.n))), true
	case famUint:
		return float64(t.n), fitsMantissa(t.n)
	case famInt:
		return float64(int64(t.n)), fitsMantissa(-t.n)
	}
	return 0, false
}

func fitsMantissa(magnitude uint64) bool {
	return bits.Len64(magnitude)-bits.TrailingZeros64(magnitude) <= 53
}

// number returns a numeric token as the type it has in an interface, or nil.
func (t token) number() any {
	switch {
	case t.family == famUint && t.n > math.MaxInt64:
		return t.n
	case t.family == famUint, t.family == famInt:
		return int64(t.n)
	case t.family == famFloat32:
		return math.Float32frombits(uint32(t.n))
	case t.family == famFloat64:
		return math.Float64frombits(t.n)
	}
	return nil
}

func numberMismatch(tok token, v reflect.Value) error {
	if n := tok.number(); n != nil {
		return fmt.Errorf("stored %s %v does not fit %s", tok.family, n, v.Type())
	}
	return mismatch(tok, v)
}

func encodeString(e *encoder, v reflect.Value) error { return e.str(v.String()) }

func decodeString(d *decoder, tok token, v reflect.Value) error {
	if tok.isBytes() {
		v.SetString(d.text(tok))
		return nil
	}
	if !tok.isInterned() {
		return mismatch(tok, v)
	}
	s, err := d.internedString(tok)
	if err != nil {
		return err
	}
	v.SetString(s)
	return nil
}
