package jdbm2

import (
	"math"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/cursor"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
)

// Tags that other packages meet outside a value.
const (
	TagJava          = 1
	TagIDList        = 75
	TagArrayList     = 104
	TagLongArrayList = 105
	TagBlockImage    = 161
)

// The first tag of each group. A group ends where the next begins.
const (
	tagNull       = 0
	tagBoolean    = 2
	tagInteger    = 4
	tagLong       = 17
	tagShort      = 31
	tagByte       = 36
	tagCharacter  = 40
	tagFloat      = 41
	tagDouble     = 47
	tagsUnused    = 53
	tagMinInteger = 57
	tagIntArray   = 60
	tagByteArray  = 70
	tagArray      = 72
	tagIDArray    = 74
	tagEmpty      = 101
	tagString     = 102
	tagHashMap    = 108
	tagClass      = 126
	tagReference  = 160
)

const endOfJava = 111

// A Parser parses values one after another. The zero value reads UTF-8.
type Parser struct {
	// Charset decodes strings. Nil means UTF-8.
	Charset *encoding.Decoder
	// BadText counts the strings that were not valid UTF-8 when no other
	// charset was given. They keep their bytes.
	BadText int64

	java  java.Parser
	depth int
}

// Value parses data, which must hold exactly one value.
func (p *Parser) Value(data []byte) (java.Value, error) {
	c := cursor.New(data)
	v := p.Next(&c)
	return v, c.End()
}

// OnTrial returns a function that forgets the BadText since the call. What a
// wrong guess takes for text says nothing about the charset.
func (p *Parser) OnTrial() (forget func()) {
	n := p.BadText
	return func() { p.BadText = n }
}

// StartsWithHashMap reports whether data starts as a HashMap does.
func StartsWithHashMap(data []byte) bool { return len(data) > 0 && data[0]&^1 == tagHashMap }

// PackedTail splits the first byte of a packed number into its leading bits
// and the number of bytes that follow.
func PackedTail(first byte) (bits int64, more int) {
	if first >= 0x80 {
		return int64(first & 0x7f), 7
	}
	return int64(first & 0x0f), max(int(first>>4)-1, 0)
}

// Packed reads a packed number, which is never negative.
func Packed(c *cursor.Cursor) int64 {
	n, more := PackedTail(c.U8())
	for range more {
		n = n<<8 | int64(c.U8())
	}
	return n
}

// Text decodes a string from the charset of the program that wrote it.
func (p *Parser) Text(raw []byte) string {
	if p.Charset != nil {
		if decoded, err := p.Charset.Bytes(raw); err == nil {
			return string(decoded)
		}
	}
	if !utf8.Valid(raw) {
		p.BadText++
	}
	return string(raw)
}

// Next reads one value at c.
func (p *Parser) Next(c *cursor.Cursor) java.Value {
	if p.depth >= java.MaxDepth {
		c.Fail("nested deeper than %d levels", java.MaxDepth)
	}
	p.depth++
	v := p.tagged(c, c.U8())
	p.depth--
	if !c.OK() {
		return nil
	}
	return v
}

func (p *Parser) tagged(c *cursor.Cursor, tag byte) java.Value {
	switch {
	case tag == tagNull:
		return nil
	case tag == TagJava:
		v := p.java.Embedded(c)
		if c.U8() != endOfJava {
			c.Fail("a Java stream has no end mark")
		}
		return v
	case tag < tagsUnused:
		return scalar(c, tag)
	case tag == tagMinInteger:
		return int32(math.MinInt32)
	case tag >= tagIntArray && tag < tagByteArray:
		return numberArray(c, tag)
	case tag == tagByteArray || tag == tagByteArray+1:
		return c.Bytes(count(c, tag))
	case tag == tagIDArray || tag == TagIDList:
		return idList(c, tag)
	case tag == tagEmpty:
		return ""
	case tag == tagString || tag == tagString+1:
		return p.Text(c.Bytes(count(c, tag)))
	case tag == tagClass:
		name, ok := p.Next(c).(string)
		if !ok {
			c.Fail("a class has no name")
		}
		return &java.Object{Class: java.ClassClass, Content: name}
	case tag == tagReference:
		return &java.Object{Class: referenceClass, Content: c.I64()}
	}
	return p.collection(c, tag)
}

// count reads the length that follows a tag from a pair: one byte after the
// even tag, a packed number after the odd one.
func count(c *cursor.Cursor, tag byte) int64 {
	if tag%2 == 0 {
		return int64(c.U8())
	}
	return Packed(c)
}

func scalar(c *cursor.Cursor, tag byte) java.Value {
	switch {
	case tag < tagInteger:
		return tag == tagBoolean
	case tag < tagLong:
		return int32(integer(c, tag-tagInteger))
	case tag < tagShort:
		return long(c, tag-tagLong)
	case tag < tagByte:
		return small(c, tag-tagShort)
	case tag < tagCharacter:
		return int8(small(c, tag-tagByte))
	case tag == tagCharacter:
		return java.Char(c.U16())
	case tag < tagDouble-1:
		return float32(small(c, tag-tagFloat))
	case tag == tagDouble-1:
		return math.Float32frombits(uint32(c.I32()))
	case tag < tagsUnused-1:
		return float64(small(c, tag-tagDouble))
	}
	return math.Float64frombits(uint64(c.I64()))
}

// small reads the forms that Short, Byte, Float and Double have in common.
func small(c *cursor.Cursor, form byte) int16 {
	switch form {
	case 3:
		return int16(c.U8())
	case 4:
		return int16(c.U16())
	}
	return int16(form) - 1
}

func integer(c *cursor.Cursor, form byte) int64 {
	switch form {
	case 10:
		return int64(c.U8())
	case 11:
		return -packedInt(c)
	case 12:
		return packedInt(c)
	}
	return int64(form) - 1
}

func packedInt(c *cursor.Cursor) int64 {
	n := Packed(c)
	if n > math.MaxInt32 {
		c.Fail("%d is too large for an Integer", n)
	}
	return n
}

func long(c *cursor.Cursor, form byte) int64 {
	switch form {
	case 10:
		return -Packed(c)
	case 11:
		return Packed(c)
	case 12:
		return int64(c.U8())
	case 13:
		return math.MinInt64
	}
	return int64(form) - 1
}
