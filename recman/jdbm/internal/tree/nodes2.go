package tree

import (
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/cursor"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
)

// The first byte of a jdbm2 node.
const (
	tagLeaf      = 162
	tagInner     = 163
	tagBucket    = 164
	tagDirectory = 165
)

// The ways in which a page stores its keys.
const (
	keysNull        = 0
	keysInt         = 32
	keysNegativeInt = 64
	keysLong        = 96
	keysNegative    = 128
	keysString      = 160
	keysOther       = 192
)

// The keys of a page can each repeat all of the one before. They may take this
// many times the page's bytes, and this many bytes more.
const (
	maxKeyGrowth   = 64
	keyGrowthSlack = 1 << 20
)

// keyLimit returns the Size that a page may grow to, before its keys are read.
func (n *Node) keyLimit() int64 { return int64(n.Size)*maxKeyGrowth + keyGrowthSlack }

func (f *Forest) page2(t *Tree, data []byte, node *Node) error {
	c := cursor.New(data)
	isLeaf := c.U8() == tagLeaf
	if isLeaf {
		jdbm2.Packed(&c) // the neighbouring leaves
		jdbm2.Packed(&c)
	}
	n := c.Count(int64(t.PageSize)-jdbm2.Packed(&c), 1)
	keys := f.keys2(&c, t, n, node)
	var values []Item
	switch {
	case !isLeaf:
		for range keys {
			node.children = append(node.children, recid.ID(jdbm2.Packed(&c)))
		}
		return c.End()
	case t.ValueSerializer == Custom:
		for range keys {
			values = append(values, plainBytes(&c))
		}
	default:
		for _, v := range f.values.Array(&c) {
			values = append(values, Item{Value: v})
		}
	}
	if len(values) != len(keys) {
		c.Fail("%d keys have %d values", len(keys), len(values))
	}
	if c.End() == nil {
		node.addEntries(keys, values)
	}
	return c.Err()
}

func (f *Forest) keys2(c *cursor.Cursor, t *Tree, n int, node *Node) []Item {
	keys := make([]Item, n)
	switch form := c.U8(); {
	case form == keysNull:
	case form == keysInt || form == keysNegativeInt || form == keysLong || form == keysNegative:
		numberKeys(c, form, keys)
	case form == keysString:
		prefixedKeys(c, keys, node)
		for i, key := range keys {
			if key.Raw != nil {
				keys[i] = Item{Value: f.values.Text(key.Raw)}
			}
		}
	case form == keysOther && t.KeySerializer == Custom:
		prefixedKeys(c, keys, node)
	case form == keysOther:
		for i := 0; i < n && c.OK(); i++ {
			keys[i].Value = f.values.Next(c)
		}
	default:
		c.Fail("unknown form of keys %d", form)
	}
	return keys
}

// numberKeys reads a first key and then the steps between keys.
func numberKeys(c *cursor.Cursor, form byte, keys []Item) {
	var key int64
	for i := range keys {
		step := jdbm2.Packed(c)
		if i == 0 && (form == keysNegativeInt || form == keysNegative) {
			step = -step
		} else if i > 0 && step == 0 {
			continue // null
		}
		if key += step; form < keysLong {
			keys[i].Value = int32(key)
		} else {
			keys[i].Value = key
		}
	}
}

// prefixedKeys reads keys that each start with some bytes of the one before.
func prefixedKeys(c *cursor.Cursor, keys []Item, node *Node) {
	limit := node.keyLimit()
	var previous []byte
	for i := 0; i < len(keys) && c.OK(); i++ {
		size := jdbm2.Packed(c) - 1
		if size < 0 {
			continue // null
		}
		common := jdbm2.Packed(c)
		if common > int64(len(previous)) || int64(node.Size)+common > limit {
			c.Fail("a key cannot share %d bytes with the one before", common)
			return
		}
		rest := c.Bytes(size - common)
		previous = append(append(make([]byte, 0, int(common)+len(rest)), previous[:common]...), rest...)
		keys[i] = opaque(previous)
		node.Size += int(common)
	}
}

// plainBytes reads what a custom value serializer wrote, or null.
func plainBytes(c *cursor.Cursor) Item {
	if size := jdbm2.Packed(c) - 1; size >= 0 {
		return opaque(c.Bytes(size))
	}
	return Item{}
}

func directory2(data []byte) (depth int, children []recid.ID, err error) {
	c := cursor.New(data)
	c.U8()
	depth = int(c.U8())
	low, high := int(c.U8()), int(c.U8())
	for range high - low + 1 {
		if id := jdbm2.Packed(&c); id != 0 {
			children = append(children, recid.ID(id))
		}
	}
	return depth, children, c.End()
}

func (f *Forest) bucket2(t *Tree, data []byte, node *Node) error {
	c := cursor.New(data)
	c.U8()
	jdbm2.Packed(&c) // depth
	var entries []Entry
	for _, key := range f.values.ArrayList(&c) {
		if key == nil || !c.OK() {
			continue
		}
		e := Entry{Key: Item{Value: key}}
		if raw, ok := key.([]byte); ok && t.KeySerializer == Custom {
			e.Key = opaque(raw)
		}
		if t.ValueSerializer == Custom {
			e.Value = plainBytes(&c)
		} else {
			e.Value.Value = f.values.Next(&c)
		}
		entries = append(entries, e)
	}
	if c.End() == nil {
		node.Entries = entries
	}
	return c.Err()
}
