package tree

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
)

var (
	errNoChildren    = errors.New("a directory has no array of children")
	errSharesTooMuch = errors.New("a key cannot share that much with the one before")
)

// isPage1 looks for a stream that starts with block data and a boolean.
func isPage1(data []byte) bool {
	rest, ok := bytes.CutPrefix(data, []byte(java.Magic))
	return ok && len(rest) > 5 &&
		(rest[0] == java.TagBlock && rest[2] <= 1 || rest[0] == java.TagLongBlock && rest[5] <= 1)
}

func (f *Forest) page1(t *Tree, data []byte, node *Node) error {
	in := java.NewInput(f.java.Contents(data))
	isLeaf := in.U8() != 0
	if isLeaf {
		in.Bytes(16) // the neighbouring leaves
	}
	n := int64(t.PageSize) - int64(in.I32())
	if in.OK() && (n < 0 || n > int64(len(data))) {
		return fmt.Errorf("a page claims %d keys", n)
	}
	var keys []Item
	if t.sharesKeys {
		keys = f.sharedKeys(in, t, int(n), node)
	} else {
		keys = f.items1(in, t, t.KeySerializer, int(n))
	}
	if !isLeaf {
		for range keys {
			node.children = append(node.children, recid.ID(in.I64()))
		}
		return in.End()
	}
	values := f.items1(in, t, t.ValueSerializer, int(n))
	if in.End() == nil {
		node.addEntries(keys, values)
	}
	return in.End()
}

func (f *Forest) items1(in *java.Input, t *Tree, serializer string, n int) []Item {
	items := make([]Item, 0, min(max(n, 0), 64))
	for len(items) < n && in.OK() {
		var item Item
		if serializer == "" {
			item.Value = in.Value()
		} else if size := in.I32(); size == 0 {
			item = f.deserialize(t, serializer, []byte{})
		} else if size != -1 {
			item = f.deserialize(t, serializer, in.Bytes(int(size)))
		}
		items = append(items, item)
	}
	return items
}

func (f *Forest) directory1(data []byte) (depth int, children []recid.ID, err error) {
	in := external(f.java.Value(data))
	depth = int(in.U8())
	ids, ok := java.ContentOf[java.Primitives](in.Value())
	if err := in.End(); err != nil {
		return 0, nil, err
	}
	if !ok || ids.Type != 'J' {
		return 0, nil, errNoChildren
	}
	for rest := ids.Data; len(rest) > 0; rest = rest[8:] {
		if id := binary.BigEndian.Uint64(rest); id != 0 {
			children = append(children, recid.ID(id))
		}
	}
	return depth, children, nil
}

func (f *Forest) bucket1(data []byte, node *Node) error {
	in := external(f.java.Value(data))
	in.I32() // depth
	n := int(in.I32())
	keys := f.items1(in, nil, "", n)
	values := f.items1(in, nil, "", n)
	if in.End() == nil {
		node.addEntries(keys, values)
	}
	return in.End()
}
