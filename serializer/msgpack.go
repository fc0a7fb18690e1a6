package serializer

import (
	"reflect"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

type msgpackSerializer struct{}

var encoders = sync.Pool{New: func() any { return new(encoder) }}

func (msgpackSerializer) Name() string { return "msgpack" }

func (s msgpackSerializer) Append(dst []byte, v any) ([]byte, error) {
	return s.appendUpTo(dst, v, maxSize, nil)
}

func (s msgpackSerializer) AppendReporting(dst []byte, v any, report loss.Report) ([]byte, error) {
	return s.appendUpTo(dst, v, maxSize, report)
}

// appendUpTo appends the encoding of v, which may take up to limit bytes.
func (s msgpackSerializer) appendUpTo(dst []byte, v any, limit int, report loss.Report) ([]byte, error) {
	e := encoders.Get().(*encoder)
	out, err := e.append(dst, subject(v), limit, encodeRecord)
	if err != nil {
		err = appendError(s, v, err)
	} else {
		err = e.losses.Tell(report)
	}
	encoders.Put(e)
	if err != nil {
		return dst, err
	}
	return out, nil
}

// encodeAlone returns what encode writes for v.
func encodeAlone(v reflect.Value, encode func(*encoder, reflect.Value) error) ([]byte, error) {
	e := encoders.Get().(*encoder)
	defer encoders.Put(e)
	return e.append(nil, v, maxSize, encode)
}

func (e *encoder) append(dst []byte, v reflect.Value, limit int, encode func(*encoder, reflect.Value) error) ([]byte, error) {
	err := e.run(func() error {
		e.buf, e.start, e.limit, e.memory = dst, len(dst), limit, 0
		if e.losses.Begin(v); !v.IsValid() {
			return e.null()
		}
		return encode(e, v)
	})
	if err == nil {
		err = e.finish()
	}
	out := e.buf
	e.buf = nil
	return out, err
}

func (s msgpackSerializer) Decode(data []byte, into any) error {
	v, err := destination(into)
	if err == nil {
		err = planFor(v.Type()).decodeAll(data, v, 0)
	}
	if err != nil {
		return decodeError(s, into, err)
	}
	return nil
}

// A workspace is what decoding into one type needs, pooled by its plan.
type workspace struct {
	decoder
	spare reflect.Value
}

// decodeAll replaces v, which lies depth levels down in a record, with the one
// value in data.
func (p *plan) decodeAll(data []byte, v reflect.Value, depth int) error {
	w, ok := p.workspaces.Get().(*workspace)
	if !ok {
		w = &workspace{spare: reflect.New(v.Type()).Elem()}
	}
	w.begin(data, depth)
	w.generic = v.Kind() == reflect.Interface && v.NumMethod() == 0
	err := replace(v, w.spare, func() error {
		err := w.value(p, v)
		if w.dictionary.incomplete {
			w.decoder = decoder{generic: w.generic, dictionary: dictionary{inDoubt: map[string]int{}}}
			w.begin(data, depth)
			v.SetZero()
			err = w.value(p, v)
		}
		if err == nil && w.left() > 0 {
			return errTrailing(w.left())
		}
		return err
	})
	w.decoder = decoder{}
	p.workspaces.Put(w)
	return err
}
