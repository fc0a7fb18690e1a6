package jdbm

import (
	"bytes"
	"math"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/cursor"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
)

// A DataInput reads what java.io.DataOutput wrote, for a hook. The first failure
// sticks and later reads give zero, so check [DataInput.End] once, after the
// last field. The zero value is an empty input.
type DataInput struct{ c cursor.Cursor }

// NewDataInput returns a DataInput at the start of data. Nothing that it returns
// shares memory with data.
func NewDataInput(data []byte) *DataInput { return &DataInput{cursor.New(data)} }

// Len returns the number of unread bytes, which is 0 after a failure.
func (in *DataInput) Len() int { return in.c.Left() }

// End returns the first failure, and counts unread bytes as one.
func (in *DataInput) End() error { return in.c.End() }

// Boolean reads what writeBoolean wrote.
func (in *DataInput) Boolean() bool { return in.c.U8() != 0 }

// Byte reads what writeByte wrote.
func (in *DataInput) Byte() int8 { return int8(in.c.U8()) }

// Short reads what writeShort wrote.
func (in *DataInput) Short() int16 { return int16(in.c.U16()) }

// Char reads what writeChar wrote: a UTF-16 code unit.
func (in *DataInput) Char() uint16 { return in.c.U16() }

// Int reads what writeInt wrote.
func (in *DataInput) Int() int32 { return in.c.I32() }

// Long reads what writeLong wrote.
func (in *DataInput) Long() int64 { return in.c.I64() }

// Float reads what writeFloat wrote.
func (in *DataInput) Float() float32 { return math.Float32frombits(uint32(in.c.I32())) }

// Double reads what writeDouble wrote.
func (in *DataInput) Double() float64 { return math.Float64frombits(uint64(in.c.I64())) }

// Packed reads what jdbm2's writePackedInt or writePackedLong wrote.
func (in *DataInput) Packed() int64 { return jdbm2.Packed(&in.c) }

// UTF reads what writeUTF wrote.
func (in *DataInput) UTF() string { return java.UTF(&in.c) }

// Count reads an int that counts what follows. It fails if that is negative or
// more than the bytes left, so the result is safe to allocate and to loop over.
func (in *DataInput) Count() int { return in.c.Count(int64(in.c.I32()), 1) }

// Bytes reads n bytes.
func (in *DataInput) Bytes(n int) []byte { return bytes.Clone(in.c.Bytes(int64(n))) }

// Java reads a Java serialization stream of one object, converts the object as
// the package comment describes, and stores it in what into points at.
func (in *DataInput) Java(into any) {
	left := in.Len()
	v := new(java.Parser).Embedded(&in.c)
	if !in.c.OK() {
		return
	}
	c := convert.New(nil)
	c.Begin(left-in.Len(), 1)
	data, err := c.Value(v)
	if err == nil {
		err = Value{data}.Decode(into)
	}
	if err != nil {
		in.c.FailWith(err)
	}
}

// DecodeJava is [DataInput.Java] for data that is one stream and nothing else.
func DecodeJava(data []byte, into any) error {
	in := NewDataInput(data)
	in.Java(into)
	return in.End()
}
