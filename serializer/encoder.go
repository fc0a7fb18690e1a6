package serializer

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// An encoder appends msgpack to a buffer, always in the shortest form.
type encoder struct {
	trail
	buf    []byte
	start  int   // where this value begins in buf
	limit  int   // the most bytes it may take
	memory int64 // what a decoder will charge for it

	losses  loss.Finder
	library *msgpack.Encoder // for types with msgpack marshalers
}

// size returns the bytes written for this value.
func (e *encoder) size() int { return len(e.buf) - e.start }

// finish refuses a finished value that is past a limit.
func (e *encoder) finish() error {
	if e.memory > memoryAllowance(e.size()) {
		return errSparse
	}
	return e.room(0)
}

// room checks that n more bytes are within the size limit.
func (e *encoder) room(n int) error {
	if n > e.limit-e.size() {
		return errTooBig
	}
	return nil
}

// charge mirrors [decoder.charge], so that what is written can be read.
func (e *encoder) charge(n int, size uintptr) { e.memory += int64(n) * int64(size) }

func (e *encoder) null() error {
	e.buf = append(e.buf, msgpcode.Nil)
	return nil
}

// isNull reports whether the value written at start is nil.
func (e *encoder) isNull(start int) bool { return start < len(e.buf) && e.buf[start] == msgpcode.Nil }

func (e *encoder) put8(code byte, n uint8) { e.buf = append(e.buf, code, n) }

func (e *encoder) put16(code byte, n uint16) {
	e.buf = binary.BigEndian.AppendUint16(append(e.buf, code), n)
}

func (e *encoder) put32(code byte, n uint32) {
	e.buf = binary.BigEndian.AppendUint32(append(e.buf, code), n)
}

func (e *encoder) put64(code byte, n uint64) {
	e.buf = binary.BigEndian.AppendUint64(append(e.buf, code), n)
}

func (e *encoder) uint(n uint64) {
	switch {
	case n <= math.MaxInt8:
		e.buf = append(e.buf, byte(n))
	case n <= math.MaxUint8:
		e.put8(msgpcode.Uint8, uint8(n))
	case n <= math.MaxUint16:
		e.put16(msgpcode.Uint16, uint16(n))
	case n <= math.MaxUint32:
		e.put32(msgpcode.Uint32, uint32(n))
	default:
		e.put64(msgpcode.Uint64, n)
	}
}

func (e *encoder) int(n int64) {
	switch {
	case n >= 0:
		e.uint(uint64(n))
	case n >= -32:
		e.buf = append(e.buf, byte(n))
	case n >= math.MinInt8:
		e.put8(msgpcode.Int8, uint8(n))
	case n >= math.MinInt16:
		e.put16(msgpcode.Int16, uint16(n))
	case n >= math.MinInt32:
		e.put32(msgpcode.Int32, uint32(n))
	default:
		e.put64(msgpcode.Int64, uint64(n))
	}
}

// length writes a 16-bit length after code16, or a 32-bit one after the code
// that follows it.
func (e *encoder) length(code16 byte, n int) {
	if n <= math.MaxUint16 {
		e.put16(code16, uint16(n))
	} else {
		e.put32(code16+1, uint32(n))
	}
}

func (e *encoder) str(s string) error {
	if err := e.room(len(s)); err != nil {
		return err
	}
	switch n := len(s); {
	case n < 32:
		e.buf = append(e.buf, msgpcode.FixedStrLow|byte(n))
	case n <= math.MaxUint8:
		e.put8(msgpcode.Str8, uint8(n))
	default:
		e.length(msgpcode.Str16, n)
	}
	e.buf = append(e.buf, s...)
	return nil
}

func (e *encoder) bin(b []byte) error {
	if err := e.room(len(b)); err != nil {
		return err
	}
	if len(b) <= math.MaxUint8 {
		e.put8(msgpcode.Bin8, uint8(len(b)))
	} else {
		e.length(msgpcode.Bin16, len(b))
	}
	e.buf = append(e.buf, b...)
	return nil
}

// openArray and openMap begin a container of n entries. The caller ends it
// with ascend.
func (e *encoder) openArray(n int) error { return e.open(msgpcode.FixedArrayLow, msgpcode.Array16, n) }

func (e *encoder) openMap(n int) error { return e.open(msgpcode.FixedMapLow, msgpcode.Map16, n) }

func (e *encoder) open(fixed, code16 byte, n int) error {
	if err := e.room(n); err != nil {
		return err
	}
	if n < 16 {
		e.buf = append(e.buf, fixed|byte(n))
	} else {
		e.length(code16, n)
	}
	return e.descend()
}

// prependEntry makes entry, an encoded key and value, the first of the map that
// was written at start.
func (e *encoder) prependEntry(start int, entry []byte) error {
	d := decoder{data: e.buf[start:]}
	tok, err := d.next()
	if err != nil {
		return err
	}
	head := encoder{limit: maxSize}
	if err := head.openMap(int(tok.n) + 1); err != nil {
		return err
	}
	e.buf = slices.Replace(e.buf, start, start+d.pos, append(head.buf, entry...)...)
	return nil
}

// appendString appends the encoding of a name, which is far below the size limit.
func appendString(dst []byte, name string) []byte {
	e := encoder{buf: dst, limit: maxSize}
	_ = e.str(name)
	return e.buf
}
