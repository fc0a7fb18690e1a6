package jsonpack

import (
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/serializer"
)

// KeyToJSON appends the JSON of a map's key. A struct is the array of its fields.
func KeyToJSON(dst, key []byte) ([]byte, error) {
	v, err := keys.Decode(key)
	if err != nil {
		return dst, err
	}
	packed, err := serializer.Msgpack().Append(nil, v)
	if err != nil {
		return dst, err
	}
	return unpack(dst, packed)
}

// KeyFromJSON undoes KeyToJSON.
func KeyFromJSON(text []byte) ([]byte, error) {
	packed, err := pack(text, true)
	if err != nil {
		return nil, err
	}
	var v any
	if err := serializer.Msgpack().Decode(packed, &v); err != nil {
		return nil, err
	}
	return keys.Append(nil, v)
}
