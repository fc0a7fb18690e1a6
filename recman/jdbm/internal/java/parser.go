package java

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/cursor"
)

// Magic starts every stream.
const Magic = "\xac\xed\x00\x05"

// The bytes that lead items.
const (
	TagNull       = 0x70
	TagReference  = 0x71
	TagDescriptor = 0x72
	TagObject     = 0x73
	TagString     = 0x74
	TagArray      = 0x75
	TagClass      = 0x76
	TagBlock      = 0x77
	TagEnd        = 0x78
	TagReset      = 0x79
	TagLongBlock  = 0x7a
	TagLongString = 0x7c
	TagProxy      = 0x7d
	TagEnum       = 0x7e
)

const firstHandle = 0x7e0000

// MaxDepth bounds nesting. A JVM with its usual stack gives up well before.
const MaxDepth = 10000

var errNoStream = errors.New("not in Java serialization")

// ClassClass is the class of class objects, whose Content is their name.
var ClassClass = &Class{Name: "java.lang.Class"}

// unfinished holds the handle of something that nothing may refer to yet.
type unfinished struct{}

// A Parser parses streams one after another. The zero value is ready.
type Parser struct {
	in           cursor.Cursor
	handles      []Value
	depth        int
	classes      map[string]*Class
	cachedWeight int
}

// Value parses a stream that holds exactly one value.
func (p *Parser) Value(data []byte) (Value, error) {
	if !p.start(data) {
		return nil, errNoStream
	}
	v := p.value()
	return v, p.in.End()
}

// Embedded parses a stream with one value at c, and moves c past it.
func (p *Parser) Embedded(c *cursor.Cursor) Value {
	if !p.start(c.Rest()) {
		c.Fail("expected Java serialization")
		return nil
	}
	v := p.value()
	if err := p.in.Err(); err != nil {
		c.Fail("%v of the Java stream", err)
		return nil
	}
	c.Bytes(int64(c.Left() - p.in.Left()))
	return v
}

// Contents parses a stream of any number of Blocks and Values.
func (p *Parser) Contents(data []byte) ([]Value, error) {
	if !p.start(data) {
		return nil, errNoStream
	}
	items := Room(len(data))
	for p.in.Left() > 0 {
		items = append(items, p.blockOrValue())
	}
	return items, p.in.Err()
}

// StartsWithInstance reports whether the first item of the stream in data is
// an instance of the named class. It parses nothing else.
func StartsWithInstance(data []byte, class string) bool {
	const lead = Magic + string(rune(TagObject)) + string(rune(TagDescriptor))
	rest, ok := bytes.CutPrefix(data, []byte(lead))
	return ok && len(rest) >= 2+len(class) &&
		int(binary.BigEndian.Uint16(rest)) == len(class) && string(rest[2:2+len(class)]) == class
}

// StartsStream reports whether data starts as a stream does.
func StartsStream(data []byte) bool { return bytes.HasPrefix(data, []byte(Magic)) }

// StartsWithValue reports whether data starts as a stream does whose first item
// is no block data.
func StartsWithValue(data []byte) bool {
	return StartsStream(data) && len(data) > len(Magic) && data[len(Magic)] != TagBlock && data[len(Magic)] != TagLongBlock
}

func (p *Parser) start(data []byte) bool {
	if !StartsStream(data) {
		return false
	}
	p.in = cursor.New(data)
	p.in.Bytes(int64(len(Magic)))
	p.forgetHandles()
	return true
}

func (p *Parser) forgetHandles() {
	clear(p.handles)
	p.handles = p.handles[:0]
}

func (p *Parser) newHandle(v Value) int {
	p.handles = append(p.handles, v)
	return len(p.handles) - 1
}

func (p *Parser) next(tag byte) bool {
	rest := p.in.Rest()
	return len(rest) > 0 && rest[0] == tag
}

// value reads an item in a place where a program's value belongs.
func (p *Parser) value() Value {
	v := p.anyItem()
	if c, ok := v.(*Class); ok { // a serialized ObjectStreamClass
		return &Object{Class: ClassClass, Content: c.Name}
	}
	return v
}

// anyItem reads a Value or a *Class.
func (p *Parser) anyItem() Value {
	if p.depth >= MaxDepth {
		p.in.Fail("nested deeper than %d levels", MaxDepth)
	}
	tag := p.in.U8()
	for tag == TagReset && p.depth == 0 {
		p.forgetHandles()
		tag = p.in.U8()
	}
	if !p.in.OK() {
		return nil
	}
	p.depth++
	v := p.tagged(tag)
	p.depth--
	if !p.in.OK() {
		return nil
	}
	return v
}

func (p *Parser) tagged(tag byte) Value {
	switch tag {
	case TagNull:
		return nil
	case TagReference:
		return p.reference()
	case TagDescriptor:
		return p.newDescriptor()
	case TagProxy:
		return p.newProxyDescriptor()
	case TagString:
		return p.newString(int64(p.in.U16()), nil)
	case TagLongString:
		return p.newString(p.in.I64(), nil)
	case TagObject, TagArray, TagClass, TagEnum:
		return p.described(tag)
	}
	p.in.Fail("unexpected item %#02x", tag)
	return nil
}

func (p *Parser) reference() Value {
	i := int64(p.in.I32()) - firstHandle
	if i < 0 || i >= int64(len(p.handles)) {
		p.in.Fail("reference to nothing")
		return nil
	}
	switch v := p.handles[i].(type) {
	case unfinished:
		p.in.Fail("reference to an unfinished item")
	case *Object:
		v.Shared = true
	}
	return p.handles[i]
}

// newString reads a string of n bytes. It returns hint if that is the string.
func (p *Parser) newString(n int64, hint Value) Value {
	raw := p.in.Bytes(n)
	if s, ok := hint.(string); !ok || s != string(raw) {
		hint = p.text(raw)
	}
	p.newHandle(hint)
	return hint
}

// stringItem reads an item that must be a string.
func (p *Parser) stringItem(hint Value) Value {
	if p.next(TagString) {
		p.in.U8()
		return p.newString(int64(p.in.U16()), hint)
	}
	v := p.anyItem()
	if _, ok := v.(string); !ok {
		p.in.Fail("expected a string")
		return ""
	}
	return v
}

func (p *Parser) text(raw []byte) string {
	s, ok := decodeModifiedUTF8(raw)
	if !ok {
		p.in.Fail("malformed string")
	}
	return s
}

// annotation appends to items what a class wrote for itself.
func (p *Parser) annotation(items []Value) []Value {
	for p.in.OK() && !p.next(TagEnd) {
		items = append(items, p.blockOrValue())
	}
	p.in.U8()
	return items
}

// blockOrValue joins adjacent chunks of block data, whose borders mean nothing.
func (p *Parser) blockOrValue() Value {
	if !p.next(TagBlock) && !p.next(TagLongBlock) {
		return p.value()
	}
	block := p.chunk()
	for p.next(TagBlock) || p.next(TagLongBlock) {
		block = append(block, p.chunk()...)
	}
	return Block(block)
}

func (p *Parser) chunk() []byte {
	if p.in.U8() == TagBlock {
		return p.in.Bytes(int64(p.in.U8()))
	}
	return p.in.Bytes(int64(p.in.I32()))
}
