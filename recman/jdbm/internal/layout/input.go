package layout

import (
	"math"
	"unicode/utf8"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/cursor"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
)

// objectSize is what an object in a stream counts for among the bytes left.
const objectSize = 4

// An input is a position in plain bytes, or among the blocks and objects of a
// Java stream. A copy reads on by itself.
type input struct {
	cursor.Cursor
	inStream bool
	items    []java.Value // of the stream, after the block at hand
	later    int          // the size of items
}

func newInput(data []byte) input { return input{Cursor: cursor.New(data)} }

func (in *input) left() int { return in.Left() + in.later }

// nextBlock moves on to the next block of a stream, if the one at hand is used up.
func (in *input) nextBlock() {
	if len(in.items) == 0 || in.Left() > 0 || !in.OK() {
		return
	}
	if block, ok := in.items[0].(java.Block); ok {
		in.Cursor, in.items, in.later = cursor.New(block), in.items[1:], in.later-len(block)
	}
}

func (in *input) rest() []byte { return in.Bytes(int64(in.Left())) }

func (in *input) end() error {
	if in.left() > 0 {
		in.Fail("%d bytes left over", in.left())
	}
	return in.Err()
}

// A word is a type that one call of DataOutput, or the like, writes.
type word struct {
	name   string
	counts bool // it can be a length or a count
	read   func(*Decoder, *input) java.Value
}

var words = []word{
	{"boolean", false, func(_ *Decoder, in *input) java.Value { return in.boolean() }},
	{"byte", true, func(_ *Decoder, in *input) java.Value { return int64(int8(in.U8())) }},
	{"ubyte", true, func(_ *Decoder, in *input) java.Value { return int64(in.U8()) }},
	{"short", true, func(_ *Decoder, in *input) java.Value { return int64(int16(in.U16())) }},
	{"ushort", true, func(_ *Decoder, in *input) java.Value { return int64(in.U16()) }},
	{"char", false, func(_ *Decoder, in *input) java.Value { return int64(in.U16()) }},
	{"int", true, func(_ *Decoder, in *input) java.Value { return int64(in.I32()) }},
	{"long", true, func(_ *Decoder, in *input) java.Value { return in.I64() }},
	{"float", false, func(_ *Decoder, in *input) java.Value { return math.Float32frombits(uint32(in.I32())) }},
	{"double", false, func(_ *Decoder, in *input) java.Value { return math.Float64frombits(uint64(in.I64())) }},
	{"flipint", true, func(_ *Decoder, in *input) java.Value { return int64(in.I32() ^ math.MinInt32) }},
	{"fliplong", true, func(_ *Decoder, in *input) java.Value { return in.I64() ^ math.MinInt64 }},
	{"packed", true, func(_ *Decoder, in *input) java.Value { return jdbm2.Packed(&in.Cursor) }},
	{"utf", false, func(_ *Decoder, in *input) java.Value { return java.UTF(&in.Cursor) }},
	{"text", false, (*Decoder).text},
	{"chars", false, func(_ *Decoder, in *input) java.Value { return in.chars() }},
	{"bytes", false, func(_ *Decoder, in *input) java.Value { return in.rest() }},
	{"java", false, (*Decoder).object},
	{"jdbm2", false, func(d *Decoder, in *input) java.Value { return d.values.Next(&in.Cursor) }},
}

// boolean is stricter than Java, so that a wrong layout shows.
func (in *input) boolean() bool {
	b := in.U8()
	if b > 1 {
		in.Fail("%d is no boolean", b)
	}
	return b == 1
}

func (in *input) chars() string {
	if in.Left()%2 != 0 {
		in.Fail("an odd number of bytes is no chars")
	}
	return java.Text(in.rest()).String()
}

func (d *Decoder) text(in *input) java.Value {
	if d.values.Charset == nil && !utf8.Valid(in.Rest()) {
		in.Fail("the text is not UTF-8, and no charset is given")
	}
	return d.values.Text(in.rest())
}

// object reads a whole stream of one object or, inside a stream, its next object.
func (d *Decoder) object(in *input) java.Value {
	if !in.inStream {
		return d.java.Embedded(&in.Cursor)
	}
	if in.Left() > 0 || len(in.items) == 0 {
		in.Fail("expected an object")
		return nil
	}
	v := in.items[0]
	in.items, in.later = in.items[1:], in.later-objectSize
	return v
}

// stream takes the rest of in as a Java stream.
func (d *Decoder) stream(in *input) input {
	items, err := d.java.Contents(in.Rest())
	if err != nil {
		in.Fail("%v", err)
	}
	in.rest()
	inner := input{inStream: true}
	for _, item := range items {
		block, isBlock := item.(java.Block)
		if !isBlock {
			inner.later += objectSize
		} else if inner.later += len(block); len(block) == 0 {
			continue
		}
		inner.items = append(inner.items, item)
	}
	return inner
}
