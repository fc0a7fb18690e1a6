package java

import (
	"encoding/binary"
	"errors"
)

var (
	errNoBlock  = errors.New("expected more block data")
	errNoValue  = errors.New("expected an object")
	errLeftOver = errors.New("data is left over")
)

// An Input reads Blocks and Values in the order that a class wrote them, as
// java.io.ObjectInput does. The first failure sticks, and later reads give zero.
type Input struct {
	items []Value
	block Block // what is left of the Block being read
	err   error
}

// NewInput returns an Input over Object.Data or the result of Parser.Contents.
// If err is set, the Input has failed with it already.
func NewInput(items []Value, err error) *Input {
	if err != nil {
		return &Input{err: err}
	}
	return &Input{items: items}
}

// OK reports whether nothing has failed.
func (in *Input) OK() bool { return in.err == nil }

// More reports whether anything is left to read.
func (in *Input) More() bool { return len(in.items) > 0 || len(in.block) > 0 }

// End returns the first failure, counting unread data as one.
func (in *Input) End() error {
	if in.More() {
		in.Fail(errLeftOver)
	}
	return in.err
}

// Fail records a failure, unless there is one already.
func (in *Input) Fail(err error) {
	if in.err == nil {
		*in = Input{err: err}
	}
}

// Value reads an object.
func (in *Input) Value() Value {
	if len(in.block) > 0 || len(in.items) == 0 || isBlock(in.items[0]) {
		in.Fail(errNoValue)
		return nil
	}
	v := in.items[0]
	in.items = in.items[1:]
	return v
}

// Bytes reads n bytes of block data.
func (in *Input) Bytes(n int) []byte {
	if n > 0 && len(in.block) == 0 && len(in.items) > 0 && isBlock(in.items[0]) {
		in.block, in.items = in.items[0].(Block), in.items[1:]
	}
	if n < 0 || n > len(in.block) {
		in.Fail(errNoBlock)
		return nil
	}
	b := in.block[:n:n]
	in.block = in.block[n:]
	return b
}

var zeros [8]byte

func (in *Input) fixed(n int) []byte {
	if b := in.Bytes(n); in.err == nil {
		return b
	}
	return zeros[:]
}

// U8 reads a byte or boolean.
func (in *Input) U8() byte { return in.fixed(1)[0] }

// I16 reads a short.
func (in *Input) I16() int16 { return int16(binary.BigEndian.Uint16(in.fixed(2))) }

// I32 reads an int.
func (in *Input) I32() int32 { return int32(binary.BigEndian.Uint32(in.fixed(4))) }

// I64 reads a long.
func (in *Input) I64() int64 { return int64(binary.BigEndian.Uint64(in.fixed(8))) }
