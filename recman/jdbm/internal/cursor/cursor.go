package cursor

import (
	"encoding/binary"
	"fmt"
)

// A Cursor is a position in a byte slice.
type Cursor struct {
	data []byte
	pos  int
	err  error
}

// New returns a cursor at the start of data.
func New(data []byte) Cursor { return Cursor{data: data} }

// syntaxError is formatted late, because records that are no value at all fail
// by the million and few of those failures are ever shown.
type syntaxError struct {
	pos    int
	format string
	args   []any
}

func (e *syntaxError) Error() string {
	return fmt.Sprintf("%s at byte %d", fmt.Sprintf(e.format, e.args...), e.pos)
}

// Fail records a failure at the current position, unless there is one already.
func (c *Cursor) Fail(format string, args ...any) {
	if c.err == nil {
		c.FailWith(&syntaxError{c.pos, format, args})
	}
}

// FailWith records err as the failure, unless there is one already.
func (c *Cursor) FailWith(err error) {
	if c.err == nil {
		c.err, c.pos = err, len(c.data)
	}
}

// Err returns the first failure.
func (c *Cursor) Err() error { return c.err }

// OK reports whether nothing has failed.
func (c *Cursor) OK() bool { return c.err == nil }

// End returns the first failure, counting unread bytes as one.
func (c *Cursor) End() error {
	if c.Left() > 0 {
		c.Fail("%d bytes left over", c.Left())
	}
	return c.err
}

// Left returns the number of unread bytes.
func (c *Cursor) Left() int { return len(c.data) - c.pos }

// Rest returns the unread bytes without consuming them.
func (c *Cursor) Rest() []byte { return c.data[c.pos:] }

// Count checks that n things of at least size bytes each can still follow.
func (c *Cursor) Count(n int64, size int) int {
	if n < 0 || n > int64(c.Left()/size) {
		c.Fail("length %d does not fit", n)
		return 0
	}
	return int(n)
}

// Bytes consumes n bytes. The result aliases the input, and appending to it
// does not change the input.
func (c *Cursor) Bytes(n int64) []byte {
	end := c.Count(n, 1) + c.pos
	if c.err != nil {
		return nil
	}
	b := c.data[c.pos:end:end]
	c.pos = end
	return b
}

var zeros [8]byte

func (c *Cursor) fixed(n int) []byte {
	if n > c.Left() {
		c.Fail("unexpected end")
		return zeros[:]
	}
	c.pos += n
	return c.data[c.pos-n:]
}

// U8 consumes one byte.
func (c *Cursor) U8() byte { return c.fixed(1)[0] }

// U16 consumes an unsigned 16-bit number.
func (c *Cursor) U16() uint16 { return binary.BigEndian.Uint16(c.fixed(2)) }

// I32 consumes a signed 32-bit number.
func (c *Cursor) I32() int32 { return int32(binary.BigEndian.Uint32(c.fixed(4))) }

// I64 consumes a signed 64-bit number.
func (c *Cursor) I64() int64 { return int64(binary.BigEndian.Uint64(c.fixed(8))) }
