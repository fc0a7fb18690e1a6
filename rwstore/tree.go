package rwstore

import (
	"encoding/binary"
	"fmt"
	"io"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/pagemgr"
)

const (
	chunkSize = 64 << 10
	fanoutLog = 8
	fanout    = 1 << fanoutLog
	maxDepth  = 4 // which reaches 256 TiB, the size of the largest file
)

// spanAt returns the most bytes under a piece of this depth.
func spanAt(depth int) int64 { return chunkSize << (fanoutLog * depth) }

// node is an inner piece of a tree. All its children but the last are full.
type node struct {
	size     int64 // bytes below
	children []Addr
}

func (n node) encode() []byte {
	b := binary.LittleEndian.AppendUint64(make([]byte, 0, 8+AddrSize*len(n.children)), uint64(n.size))
	for _, child := range n.children {
		b = child.appendTo(b)
	}
	return b
}

// sizeOf returns the bytes under child i of a node at this depth.
func (n node) sizeOf(i, depth int) int64 {
	return min(n.size-int64(i)*spanAt(depth-1), spanAt(depth-1))
}

func readNode(v *pagemgr.View, addr Addr) (node, error) {
	b, err := appendPiece(v, addr, nil)
	if err != nil {
		return node{}, err
	}
	n, ok := decodeNode(b, addr.depth())
	if !ok || n.size > int64(v.Reach().Offset()) {
		return node{}, fault.Corruptf("page %d: the tree node at address %v is malformed", addr.page(), addr)
	}
	return n, nil
}

func decodeNode(b []byte, depth int) (n node, ok bool) {
	if len(b) < 8+AddrSize || len(b)%AddrSize != 8 || depth > maxDepth {
		return n, false
	}
	n.size = int64(binary.LittleEndian.Uint64(b))
	if n.size <= 0 || n.size > spanAt(depth) || int64(len(b)/AddrSize) != (n.size-1)/spanAt(depth-1)+1 {
		return n, false
	}
	n.children = make([]Addr, len(b)/AddrSize)
	for i := range n.children {
		child := decodeAddr(b[8+i*AddrSize:])
		if child.form() != depth-1 || depth == 1 && int64(child.size()) != n.sizeOf(i, depth) {
			return n, false
		}
		n.children[i] = child
	}
	return n, true
}

// readChild reads child i of a node at this depth, which is above 1.
func (n node) readChild(v *pagemgr.View, i, depth int) (node, error) {
	child, err := readNode(v, n.children[i])
	if err == nil && child.size != n.sizeOf(i, depth) {
		return node{}, fault.Corruptf("page %d: the tree node at address %v has the wrong size", n.children[i].page(), n.children[i])
	}
	return child, err
}

// eachPiece calls fn for every piece of a value, a node after its children,
// until fn fails. It goes on past nodes that it cannot read, and then returns
// the first such error.
func eachPiece(v *pagemgr.View, addr Addr, fn func(Addr) error) error {
	if addr.depth() == 0 {
		return fn(addr)
	}
	var unreadable error
	var visit func(addr Addr, n node, err error) error
	visit = func(addr Addr, n node, err error) error {
		if unreadable == nil {
			unreadable = err
		}
		for i, child := range n.children {
			if child.depth() == 0 {
				err = fn(child)
			} else {
				below, readErr := n.readChild(v, i, addr.depth())
				err = visit(child, below, readErr)
			}
			if err != nil {
				return err
			}
		}
		return fn(addr)
	}
	root, err := readNode(v, addr)
	if err := visit(addr, root, err); err != nil {
		return err
	}
	return unreadable
}

// treeBuilder stores a value chunk by chunk, holding one open node for each depth.
type treeBuilder struct {
	put  func(data []byte) (Addr, error)
	open []node // open[d] collects the pieces of depth d
}

// buildTree stores what fill gives the builder, and returns its address.
func buildTree(put func([]byte) (Addr, error), fill func(*treeBuilder) error) (Addr, error) {
	b := treeBuilder{put: put}
	if err := fill(&b); err != nil {
		return Addr{}, err
	}
	if len(b.open) == 0 {
		return put(nil)
	}
	for depth := 0; ; depth++ {
		if depth == len(b.open)-1 && len(b.open[depth].children) == 1 {
			return b.open[depth].children[0], nil
		}
		if err := b.close(depth); err != nil {
			return Addr{}, err
		}
	}
}

// write adds data. Only the last call may give less than whole chunks.
func (b *treeBuilder) write(data []byte) error {
	for len(data) > 0 {
		chunk := data[:min(len(data), chunkSize)]
		addr, err := b.put(chunk)
		if err == nil {
			err = b.add(addr, int64(len(chunk)))
		}
		if err != nil {
			return err
		}
		data = data[len(chunk):]
	}
	return nil
}

var chunkBuffers = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// readFrom adds all that r gives. Only io.EOF ends it well: io.ReadFull would
// take a reader's own io.ErrUnexpectedEOF for a short last chunk.
func (b *treeBuilder) readFrom(r io.Reader) error {
	buf := chunkBuffers.Get().(*[chunkSize]byte)
	defer chunkBuffers.Put(buf)
	for filled, idle := 0, 0; ; {
		n, err := r.Read(buf[filled:])
		if idle++; n > 0 {
			filled, idle = filled+n, 0
		}
		switch {
		case err == io.EOF:
			return b.write(buf[:filled])
		case err != nil:
			return fmt.Errorf("read the source: %w", err)
		case idle == 100:
			return io.ErrNoProgress
		case filled == chunkSize:
			if err := b.write(buf[:]); err != nil {
				return err
			}
			filled = 0
		}
	}
}

func (b *treeBuilder) add(addr Addr, size int64) error {
	depth := addr.depth()
	if depth == len(b.open) {
		b.open = append(b.open, node{})
	}
	if len(b.open[depth].children) == fanout {
		if err := b.close(depth); err != nil {
			return err
		}
	}
	n := &b.open[depth]
	n.children, n.size = append(n.children, addr), n.size+size
	return nil
}

// close stores the open node over the pieces of this depth.
func (b *treeBuilder) close(depth int) error {
	n := b.open[depth]
	addr, err := b.put(n.encode())
	if err != nil {
		return err
	}
	b.open[depth] = node{children: n.children[:0]}
	return b.add(addr.withDepth(depth+1), n.size)
}
