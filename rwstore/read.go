package rwstore

import (
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/base/vfs"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// MaxRead is the longest value that is read into memory in one go: 1 GiB.
const MaxRead = record.MaxSize

// Append verifies the value at addr, and appends it to dst. On failure it
// returns dst as it was given.
func Append(v *pagemgr.View, addr Addr, dst []byte) ([]byte, error) {
	switch addr.form() {
	case 0:
		return appendPiece(v, addr, dst)
	case paddedForm:
		return appendPadded(v, addr, dst)
	}
	r, err := NewReader(*v, addr)
	if err != nil {
		return dst, err
	}
	if r.Size() > MaxRead {
		return dst, fmt.Errorf("%w: %d bytes are over the %d that are read into memory", fault.ErrTooLarge, r.Size(), MaxRead)
	}
	grown := slices.Grow(dst, int(r.Size()))[:len(dst)+int(r.Size())]
	if _, err := r.ReadAt(grown[len(dst):], 0); err != nil {
		return dst, err
	}
	return grown, nil
}

func appendPiece(v *pagemgr.View, piece Addr, dst []byte) ([]byte, error) {
	grown := slices.Grow(dst, piece.size())[:len(dst)+piece.size()]
	data := grown[len(dst):]
	if err := piece.verify(data, v.Read(data, piece.offset())); err != nil {
		return dst, err
	}
	return grown, nil
}

// AppendMapped is Append for a value of one piece, through a window on the file.
// For any other, or on any failure, it returns nil.
func AppendMapped(w vfs.Window, addr Addr, dst []byte) []byte {
	from, ok := w.Bytes(int64(addr.offset()), addr.size())
	if !ok || addr.form() > 0 {
		return nil
	}
	grown := slices.Grow(dst, len(from))[:len(dst)+len(from)]
	if crc.Copy(grown[len(dst):], from) != addr.sum() {
		clear(grown[len(dst):])
		return nil
	}
	return grown
}

// verify checks the data that a read of the piece gave, unless that failed.
func (a Addr) verify(data []byte, read error) error {
	if read != nil || crc.Sum(data) == a.sum() {
		return read
	}
	clear(data)
	return fault.Corruptf("page %d: the %d bytes at offset %d fail their checksum", a.offset()/pagemgr.PageSize, len(data), a.offset())
}

// Reader reads parts of a value, and verifies each chunk that it touches. It
// may be used by several goroutines.
type Reader struct {
	view pagemgr.View
	root Addr
	size int64

	mu    sync.Mutex
	path  [maxDepth + 1]pathStep // the nodes above the last chunk read, by depth
	last  Addr                   // the chunk in bytes
	bytes []byte
}

type pathStep struct {
	node
	addr Addr
}

// NewReader opens the value at addr, for as long as v lasts and addr is in use.
func NewReader(v pagemgr.View, addr Addr) (*Reader, error) {
	r := &Reader{view: v, root: addr, size: int64(addr.size())}
	if addr.form() == paddedForm {
		value, err := appendPadded(&r.view, addr, nil)
		r.last, r.bytes, r.size = addr, value, int64(len(value))
		return r, err
	}
	if addr.depth() > 0 {
		root, err := readNode(&r.view, addr)
		if err != nil {
			return nil, err
		}
		r.path[addr.depth()], r.size = pathStep{root, addr}, root.size
	}
	return r, nil
}

// Size returns the value's length.
func (r *Reader) Size() int64 { return r.size }

// ReadAt implements io.ReaderAt.
func (r *Reader) ReadAt(p []byte, off int64) (n int, err error) {
	if off < 0 {
		return 0, fmt.Errorf("%w: offset %d", fault.ErrInvalid, off)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for n < len(p) {
		if off >= r.size {
			return n, io.EOF
		}
		done, err := r.readChunk(p[n:], off)
		if err != nil {
			return n, err
		}
		n, off = n+done, off+int64(done)
	}
	return n, nil
}

// readChunk reads from the one chunk that holds off.
func (r *Reader) readChunk(p []byte, off int64) (int, error) {
	chunk, err := r.find(off)
	if err != nil {
		return 0, err
	}
	skip := int(off % chunkSize)
	if skip == 0 && len(p) >= chunk.size() && r.last != chunk {
		return chunk.size(), r.fill(p[:chunk.size()], chunk)
	}
	if r.last != chunk {
		r.last, r.bytes = Addr{}, slices.Grow(r.bytes[:0], chunk.size())[:chunk.size()]
		if err := r.fill(r.bytes, chunk); err != nil {
			return 0, err
		}
		r.last = chunk
	}
	return copy(p, r.bytes[skip:]), nil
}

func (r *Reader) fill(data []byte, chunk Addr) error {
	if r.root.depth() > 0 {
		return chunk.verify(data, r.view.ReadOnce(data, chunk.offset()))
	}
	return chunk.verify(data, r.view.Read(data, chunk.offset()))
}

func (r *Reader) find(off int64) (Addr, error) {
	addr := r.root
	if addr.depth() == 0 && addr.size() > chunkSize {
		return Addr{}, fault.Corruptf("page %d: the chunk at address %v is too long", addr.page(), addr)
	}
	for depth := addr.depth(); depth > 0; depth-- {
		parent, i := r.path[depth], int(off/spanAt(depth-1)%fanout)
		addr = parent.children[i]
		if below := r.path[depth-1]; depth > 1 && (below.addr != addr || below.size != parent.sizeOf(i, depth)) {
			child, err := parent.readChild(&r.view, i, depth)
			if err != nil {
				return Addr{}, err
			}
			r.path[depth-1] = pathStep{child, addr}
		}
	}
	return addr, nil
}

// Footprint returns about how many bytes of the file the value at addr takes.
func Footprint(v *pagemgr.View, addr Addr) int64 {
	if addr.depth() == 0 {
		return addr.footprint()
	}
	root, _ := readNode(v, addr)
	return addr.footprint() + root.size
}
