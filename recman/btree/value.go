package btree

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"sync"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/gojdbm/gojdbm/internal/base/arena"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/serializer"
)

// buffers are the encoded key and value of one call.
type buffers struct{ key, value []byte }

var bufferPool = sync.Pool{New: func() any { return new(buffers) }}

func getBuffers() *buffers { return bufferPool.Get().(*buffers) }

func (b *buffers) release() {
	const worthKeeping = 1 << 20
	if cap(b.value) <= worthKeeping {
		bufferPool.Put(b)
	}
}

// A coder decodes values of type V. It reads the commonest msgpack values
// itself, because a call to the serializer costs more than all the rest of a
// scan's step. Whatever is unusual, it leaves to the serializer.
type coder[V any] struct {
	serializer serializer.Serializer
	shortcut   shortcut
	copies     *arena.Arena
	lend       bool // bytes may be a part of what was decoded
}

// A shortcut says which of the common types V is, if any.
type shortcut uint8

const (
	noShortcut shortcut = iota
	isBytes
	isString
	isInt64
	isUint64
)

func coderFor[V any]() (c coder[V]) {
	switch any((*V)(nil)).(type) {
	case *[]byte:
		c.shortcut = isBytes
	case *string:
		c.shortcut = isString
	case *int64:
		c.shortcut = isInt64
	case *int:
		if bits.UintSize == 64 {
			c.shortcut = isInt64
		}
	case *uint64, *recman.ID:
		c.shortcut = isUint64
	}
	return c
}

// in returns the coder for a transaction's store.
func (c coder[V]) in(tx *recman.Tx) coder[V] {
	if c.serializer = raw.Of(tx).DB().Serializer(); c.serializer != serializer.Msgpack() {
		c.shortcut = noShortcut
	}
	return c
}

func (c *coder[V]) decode(data []byte) (value V, err error) {
	switch p := unsafe.Pointer(&value); {
	case len(data) == 0:
	case c.shortcut == isBytes:
		if b, ok := msgpackText(data, msgpcode.Bin8); ok {
			if !c.lend {
				b = c.copies.Bytes(b)
			}
			*(*[]byte)(p) = slices.Clip(b)
			return value, nil
		}
	case c.shortcut == isString:
		if b, ok := msgpackText(data, msgpcode.Str8); ok {
			*(*string)(p) = c.copies.String(b)
			return value, nil
		}
	case c.shortcut != noShortcut:
		if u, ok := msgpackUint(data); ok && (c.shortcut == isUint64 || u <= math.MaxInt64) {
			*(*uint64)(p) = u
			return value, nil
		}
	}
	var decoded V // escapes, so it is not the result itself
	err = c.serializer.Decode(data, &decoded)
	return decoded, err
}

// msgpackText returns the content of a string or of bytes, whichever has code8
// as the code of its form with an 8-bit length.
func msgpackText(data []byte, code8 byte) ([]byte, bool) {
	switch code := data[0]; {
	case code == code8 && len(data) >= 2:
		return data[2:], int(data[1]) == len(data)-2
	case code == code8+1 && len(data) >= 3:
		return data[3:], int(binary.BigEndian.Uint16(data[1:])) == len(data)-3
	case code8 == msgpcode.Str8 && msgpcode.IsFixedString(code):
		return data[1:], int(code&msgpcode.FixedStrMask) == len(data)-1
	}
	return nil, false
}

func msgpackUint(data []byte) (uint64, bool) {
	switch code := data[0]; {
	case len(data) == 1 && code <= msgpcode.PosFixedNumHigh:
		return uint64(code), true
	case len(data) == 2 && code == msgpcode.Uint8:
		return uint64(data[1]), true
	case len(data) == 3 && code == msgpcode.Uint16:
		return uint64(binary.BigEndian.Uint16(data[1:])), true
	case len(data) == 5 && code == msgpcode.Uint32:
		return uint64(binary.BigEndian.Uint32(data[1:])), true
	case len(data) == 9 && code == msgpcode.Uint64:
		return binary.BigEndian.Uint64(data[1:]), true
	}
	return 0, false
}
