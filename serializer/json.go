package serializer

import (
	"bytes"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"unicode/utf8"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

type jsonSerializer struct{}

var jsonDialect = &dialect{
	marshal:   json.Marshal,
	unmarshal: unmarshalJSON,
	codesItself: func(t reflect.Type) bool {
		return owns[json.Marshaler](t, marshalJSONMethod) || owns[encoding.TextMarshaler](t, marshalTextMethod)
	},
	ignores:     func(sf reflect.StructField) bool { return sf.Tag.Get("json") == "-" },
	checkScalar: checkJSONScalar,
}

func (jsonSerializer) Name() string { return "json" }

func (s jsonSerializer) Append(dst []byte, v any) ([]byte, error) {
	return s.AppendReporting(dst, v, nil)
}

func (s jsonSerializer) AppendReporting(dst []byte, v any, report loss.Report) ([]byte, error) {
	if !subject(v).IsValid() {
		return append(dst, "null"...), nil
	}
	return jsonDialect.append(s, dst, v, report)
}

func (s jsonSerializer) Decode(data []byte, into any) error { return jsonDialect.decode(s, data, into) }

func unmarshalJSON(data []byte, into any) error {
	// Unmarshalers are handed parts of the input, and may keep them.
	err := json.Unmarshal(bytes.Clone(data), into)
	if _, ok := errors.AsType[*json.SyntaxError](err); ok && !json.Valid(data) {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return err
}

func checkJSONScalar(v reflect.Value, inInterface bool) error {
	switch {
	case v.Kind() == reflect.String && !utf8.ValidString(v.String()):
		return errors.New("JSON cannot hold invalid UTF-8")
	case v.CanFloat() && (math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0)):
		return fmt.Errorf("JSON cannot hold %v", v.Float())
	case inInterface && v.CanInt() && !fitsMantissa(uint64(max(v.Int(), -v.Int()))),
		inInterface && v.CanUint() && !fitsMantissa(v.Uint()):
		return errors.New("in an interface, this integer would come back as a rounded float64")
	}
	return nil
}
