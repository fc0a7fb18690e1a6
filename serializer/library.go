package serializer

import (
	"bytes"
	"reflect"
	"runtime"
	"strings"
	"sync"

	"github.com/vmihailenco/msgpack/v5"
)

// This file hands values to the msgpack library: those with msgpack marshalers,
// and those registered with it. Its coders keep their default options, so that
// a marshaler behaves as it does under msgpack.Marshal and msgpack.Unmarshal.

func encodeWithLibrary(e *encoder, v reflect.Value) error {
	if e.library == nil {
		e.library = msgpack.NewEncoder(nil)
	}
	e.library.Reset(&libraryWriter{e: e})
	e.library.SetSortMapKeys(true)
	return e.library.EncodeValue(v)
}

// A libraryWriter takes the library's output. The library follows cycles until
// the stack overflows, which ends the process, so every so often the writer
// looks at how deep its caller is. It panics, since a marshaler may drop errors.
type libraryWriter struct {
	e      *encoder
	writes int
}

const (
	writesPerCheck = 1 << 13
	maxFrames      = 16 * MaxDepth
)

func (w *libraryWriter) check(n int) {
	if err := w.e.room(n); err != nil {
		panic(err)
	}
	if w.writes++; w.writes%writesPerCheck == 0 {
		var frame [1]uintptr
		if runtime.Callers(maxFrames, frame[:]) > 0 {
			panic(errDeepValue)
		}
	}
}

func (w *libraryWriter) Write(b []byte) (int, error) {
	w.check(len(b))
	w.e.buf = append(w.e.buf, b...)
	return len(b), nil
}

func (w *libraryWriter) WriteByte(b byte) error {
	w.check(1)
	w.e.buf = append(w.e.buf, b)
	return nil
}

type libraryDecoder struct {
	msgpack.Decoder
	input bytes.Reader
}

var libraryDecoders = sync.Pool{New: func() any { return new(libraryDecoder) }}

// withLibraryDecoder calls fn with a decoder over one value, whose lengths and
// depth the caller has checked.
func withLibraryDecoder(value []byte, fn func(*msgpack.Decoder) error) error {
	d := libraryDecoders.Get().(*libraryDecoder)
	d.input.Reset(value)
	d.Reset(&d.input)
	err := guarded(func() error { return fn(&d.Decoder) })
	*d = libraryDecoder{} // an unmarshaler may have kept the decoder's buffer
	libraryDecoders.Put(d)
	return err
}

func decodeWithLibrary(value []byte, v reflect.Value) error {
	switch v.Kind() {
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
	}
	return withLibraryDecoder(value, func(d *msgpack.Decoder) error { return d.DecodeValue(v) })
}

// anyExtension decodes an extension into its registered type, or, if it has
// none, into a RawMessage.
func anyExtension(tok token, value []byte) (x any, err error) {
	if tok.ext != internExt {
		err = withLibraryDecoder(value, func(d *msgpack.Decoder) (err error) {
			x, err = d.DecodeInterface()
			return err
		})
		if err == nil || !strings.HasPrefix(err.Error(), "msgpack: unknown ext id") {
			return x, err
		}
	}
	return msgpack.RawMessage(bytes.Clone(value)), nil
}
