package serializer

import (
	"bytes"
	"encoding"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"reflect"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

type gobSerializer struct{}

var gobDialect = &dialect{
	marshal:   marshalGob,
	unmarshal: unmarshalGob,
	codesItself: func(t reflect.Type) bool {
		return owns[gob.GobEncoder](t, gobEncodeMethod) || owns[encoding.BinaryMarshaler](t, marshalBinaryMethod)
	},
	ignores:     func(reflect.StructField) bool { return false },
	checkScalar: func(reflect.Value, bool) error { return nil },
	keepsTypes:  true,
}

func (gobSerializer) Name() string { return "gob" }

func (s gobSerializer) Append(dst []byte, v any) ([]byte, error) {
	return s.AppendReporting(dst, v, nil)
}

func (s gobSerializer) AppendReporting(dst []byte, v any, report loss.Report) ([]byte, error) {
	if !subject(v).IsValid() {
		return dst, appendError(s, v, errors.New("gob has no nil"))
	}
	return gobDialect.append(s, dst, v, report)
}

func (s gobSerializer) Decode(data []byte, into any) error { return gobDialect.decode(s, data, into) }

func marshalGob(v any) ([]byte, error) {
	var buf bytes.Buffer
	err := gob.NewEncoder(&buf).Encode(v)
	return buf.Bytes(), err
}

func unmarshalGob(data []byte, into any) error {
	if err := checkGobFrames(data); err != nil {
		return err
	}
	r := bytes.NewReader(data)
	err := gob.NewDecoder(r).Decode(into)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errCutShort
	case err == nil && r.Len() > 0:
		return errTrailing(r.Len())
	}
	return err
}

// checkGobFrames checks that data is a series of whole messages, since gob
// allocates for a message before it reads it. Each begins with its length: one
// byte below 128, or the negated count of the big-endian bytes that follow.
func checkGobFrames(data []byte) error {
	for len(data) > 0 {
		size, width := uint64(data[0]), 0
		if size >= 128 {
			size, width = 0, 256-int(data[0])
		}
		if width > 8 {
			return fmt.Errorf("%w: invalid message length", ErrMalformed)
		}
		if data = data[1:]; width > len(data) {
			return errCutShort
		}
		for _, b := range data[:width] {
			size = size<<8 | uint64(b)
		}
		if data = data[width:]; size > uint64(len(data)) {
			return errCutShort
		}
		data = data[size:]
	}
	return nil
}
