package tree

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

// A page is a checked head or node in memory. One in the cache never changes;
// one in a workspace belongs to its transaction.
type page struct {
	id     record.ID
	owner  record.ID // the head of its tree
	node   node
	guide  guide // only in the cache
	origin *page // the cached page that it was copied from, until it is written
	kind   record.Kind
	held   bool // it is in a workspace
	dirty  bool // it is on the workspace's list of pages to write

	// Only for a head:
	loose bool       // the map was made for keys of any shape
	shape keys.Shape // of every key; empty for a tree that is no map
	count int64
}

const (
	flagLoose = 1
	ownerSize = 8
)

var errHead = errors.New("its head is malformed")

func (p *page) isHead() bool { return p.id == p.owner }

// unchanged reports whether p's changes have cancelled out, as those of a head do
// when one key is deleted and another put.
func (p *page) unchanged() bool {
	o := p.origin
	return o != nil && p.count == o.count && p.shape == o.shape && bytes.Equal(p.node, o.node)
}

// appendRecord appends the bytes of p's record.
func (p *page) appendRecord(dst []byte) []byte {
	if !p.isHead() {
		return binary.LittleEndian.AppendUint64(append(dst, p.node...), uint64(p.owner))
	}
	var flags byte
	if p.loose {
		flags = flagLoose
	}
	dst = binary.AppendUvarint(append(dst, flags), uint64(len(p.shape)))
	dst = binary.AppendUvarint(append(dst, p.shape...), uint64(p.count))
	return append(dst, p.node...)
}

// splitRecord takes apart the record of a node that is not a root.
func splitRecord(data []byte) (n node, owner record.ID) {
	end := len(data) - ownerSize
	if end < 0 {
		return data, 0
	}
	return data[:end], record.ID(binary.LittleEndian.Uint64(data[end:]))
}

// parse fills p, whose id, owner and kind are set, from the bytes of its
// record. It keeps them.
func (p *page) parse(data []byte) error {
	if p.isHead() {
		return p.parseHead(data)
	}
	var owner record.ID
	if p.node, owner = splitRecord(data); owner != p.owner {
		return errOwner
	}
	return p.node.check()
}

func (p *page) parseHead(data []byte) error {
	if len(data) == 0 || data[0] > flagLoose {
		return errHead
	}
	p.loose, data = data[0] == flagLoose, data[1:]
	size, n := binary.Uvarint(data)
	if n <= 0 || size > uint64(len(data)-n) {
		return errHead
	}
	p.shape, data = keys.Shape(data[n:n+int(size)]), data[n+int(size):]
	count, n := binary.Uvarint(data)
	if n <= 0 || count > math.MaxInt64/2 || p.kind == record.Map && !p.shape.Valid() {
		return errHead
	}
	p.count, p.node = int64(count), data[n:]
	if err := p.node.check(); err != nil {
		return err
	}
	if cells := int64(p.node.count()); p.count < cells || p.node.level() == 0 && p.count != cells {
		return errHead
	}
	return nil
}
