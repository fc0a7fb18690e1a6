package convert

import (
	"bytes"
	"hash/maphash"
	"slices"
	"time"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
)

// The encoder writes to memory, which cannot fail.

func (c *Converter) text(s string) { _ = c.enc.EncodeString(s) }
func (c *Converter) number(n int)  { _ = c.enc.EncodeInt(int64(n)) }
func (c *Converter) arrayOf(n int) { _ = c.enc.EncodeArrayLen(n) }
func (c *Converter) mapOf(n int)   { _ = c.enc.EncodeMapLen(n) }

func (c *Converter) binary(b []byte) {
	_ = c.enc.EncodeBytesLen(len(b))
	c.out.Write(b)
}

// value writes a java.Value, a java.Block or the Content of an object.
func (c *Converter) value(v any) {
	if c.err == nil && c.spent()+weight(v) > c.limit {
		c.err = errTooBig
	}
	if c.err != nil {
		return
	}
	switch v := v.(type) {
	case *java.Object:
		c.object(v)
	case java.List:
		c.list(v)
	case java.Map:
		c.entries(v)
	case java.Primitives:
		c.arrayOf(v.Len())
		for i := range v.Len() {
			c.scalar(v.At(i))
		}
	default:
		c.scalar(v)
	}
}

// weight returns about the bytes of a value that is written in one piece.
func weight(v any) int64 {
	n := 0
	switch v := v.(type) {
	case string:
		n = len(v)
	case []byte:
		n = len(v)
	case java.Block:
		n = len(v)
	case java.Text:
		n = len(v)
	case java.Primitives:
		n = len(v.Data)
	case java.BigInt:
		n = 3 * len(v.Magnitude)
	case java.Decimal:
		n = 3 * len(v.Unscaled.Magnitude)
	}
	return int64(n)
}

func (c *Converter) scalar(v any) {
	if n, ok := integer(v); ok {
		_ = c.enc.EncodeInt(n)
		return
	}
	switch v := v.(type) {
	case nil:
		_ = c.enc.EncodeNil()
	case bool:
		_ = c.enc.EncodeBool(v)
	case float32:
		_ = c.enc.EncodeFloat32(v)
	case float64:
		_ = c.enc.EncodeFloat64(v)
	case string:
		c.text(v)
	case []byte:
		c.binary(v)
	case java.Block:
		c.binary(v)
	case time.Time:
		_ = c.enc.EncodeTime(v)
	default:
		var s string
		s, c.err = asText(v)
		c.text(s)
	}
}

func integer(v any) (int64, bool) {
	switch v := v.(type) {
	case int64:
		return v, true
	case int32:
		return int64(v), true
	case int16:
		return int64(v), true
	case int8:
		return int64(v), true
	case java.Char:
		return int64(v), true
	}
	return 0, false
}

func (c *Converter) list(items []java.Value) {
	c.arrayOf(len(items))
	for i := 0; i < len(items) && c.err == nil; i++ {
		c.value(items[i])
	}
}

var hashSeed = maphash.MakeSeed()

// entries writes a map. Keys that differ in Java can be equal once converted,
// and a Go map would keep one of them; such a map becomes a list.
func (c *Converter) entries(m java.Map) {
	start := c.out.Len()
	c.mapOf(len(m) / 2)
	body := c.out.Len()
	var hashes []uint64
	for i := 0; i < len(m) && c.err == nil; i += 2 {
		key := c.out.Len()
		c.value(m[i])
		if m[i] == float32(0) || m[i] == float64(0) { // of either sign
			hashes = append(hashes, 0)
		} else {
			hashes = append(hashes, maphash.Bytes(hashSeed, c.out.Bytes()[key:]))
		}
		if _, isObject := m[i].(*java.Object); isObject {
			c.hidden += int64(c.out.Len()-key) / 16 // keys can nest
		}
		c.value(m[i+1])
	}
	if slices.Sort(hashes); c.err != nil || len(slices.Compact(hashes)) == len(m)/2 {
		return
	}
	written := bytes.Clone(c.out.Bytes()[body:])
	c.hidden += int64(len(written))
	c.out.Truncate(start)
	c.mapOf(1)
	c.text(KeyEntries)
	c.arrayOf(len(m))
	c.out.Write(written)
}

func (c *Converter) object(o *java.Object) {
	if o.Shared && c.link(o) {
		return
	}
	if c.depth == MaxDepth {
		c.err = errTooDeep
		return
	}
	if c.Natural {
		o.Naturalize()
	}
	// A wrapper and what it wraps are one value, and so one level.
	_, wraps := o.Content.(*java.Object)
	level := c.level
	if o.Shared {
		if c.open == nil {
			c.open = map[*java.Object]int{}
		}
		c.open[o] = level
		defer delete(c.open, o)
	}
	if !wraps || !o.Plain() {
		c.level++
	}
	c.depth++
	c.hidden++
	c.met = append(c.met, o)
	start := c.out.Len()
	if o.Plain() {
		c.value(o.Content)
	} else {
		c.instance(o)
	}
	c.depth, c.level = c.depth-1, level
	if hook := c.hooks[o.Class.Name]; hook != nil && c.err == nil && o != c.unhooked {
		c.applyHook(hook, o, start)
	}
}

// link writes a reference in place of o, if o must not be written again.
func (c *Converter) link(o *java.Object) bool {
	key, n := KeyRef, c.ids[o]
	if n == 0 {
		level, isOpen := c.open[o]
		if !isOpen {
			return false
		}
		key, n = KeyCycle, c.level-level
	}
	c.mapOf(1)
	c.text(key)
	c.number(n)
	return true
}

func (c *Converter) instance(o *java.Object) {
	numbered := c.linked && o.Shared
	size := 1 + len(o.Fields)
	for _, present := range []bool{numbered, o.Content != nil, len(o.Data) > 0} {
		if present {
			size++
		}
	}
	c.mapOf(size)
	c.text(KeyClass)
	c.text(o.Class.Name)
	if numbered {
		if c.ids == nil {
			c.ids = map[*java.Object]int{}
		}
		c.ids[o] = len(c.ids) + 1
		c.text(KeyID)
		c.number(c.ids[o])
	}
	if o.Content != nil {
		c.text(KeyValue)
		c.value(o.Content)
	}
	for i, f := range o.Layout() {
		if c.err != nil {
			return
		}
		c.text(f.Name)
		c.value(o.Fields[i])
	}
	if len(o.Data) > 0 {
		c.text(KeyData)
		c.list(o.Data)
	}
}
