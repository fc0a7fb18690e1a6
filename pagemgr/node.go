package pagemgr

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

const (
	refSize   = 16
	fanoutLog = 8
	fanout    = 1 << fanoutLog // references in a directory page
	maxHeight = 6
)

// ref says where a list page is and what it holds:
//
//	0        6        12         16
//	| page   | twin   | CRC-32C  |
//
// The twin is a second copy, or 0. The zero ref stands for pages of zeros.
type ref struct {
	page, twin PageNo
	sum        uint32
}

func (r ref) encode(b []byte) {
	binary.LittleEndian.PutUint64(b, uint64(r.page)|uint64(r.twin)<<48)
	binary.LittleEndian.PutUint32(b[8:], uint32(r.twin>>16))
	binary.LittleEndian.PutUint32(b[12:], r.sum)
}

func decodeRef(b []byte) ref {
	const mask = 1<<48 - 1
	return ref{
		page: PageNo(binary.LittleEndian.Uint64(b) & mask),
		twin: PageNo(binary.LittleEndian.Uint64(b[6:]) & mask),
		sum:  binary.LittleEndian.Uint32(b[12:]),
	}
}

// copies returns the pages that r occupies.
func (r ref) copies() []PageNo {
	return slices.DeleteFunc([]PageNo{r.page, r.twin}, func(p PageNo) bool { return p == 0 })
}

type page = [PageSize]byte

var (
	zeroPage    page
	pageBuffers = sync.Pool{New: func() any { return new(page) }}
)

// epoch orders all changes to the lists. Each transaction takes a new one, and so
// does each savepoint. A state shows the changes up to its own.
type epoch uint64

// node is a directory or a leaf of an Array's tree.
type node struct {
	kids   atomic.Pointer[children] // a directory's; nil until it is read
	*delta                          // a changed leaf's
	sound  atomic.Uint64            // the copy of home that was read and matched its checksum, or 0
	lines  *lineSums                // the writer's; nil until it has read home
	home   ref                      // where the last checkpoint put the node
	epoch  epoch                    // in which it was made; 0 if it equals its page on disk
}

func (n *node) dirty() bool { return n != nil && n.epoch != 0 }

// dropped reports whether the leaf is known to hold only zeros.
func (n *node) dropped() bool { return n.delta != nil && n.copy == &zeroPage && len(n.edits) == 0 }

// copied returns the leaf's page in memory, or nil if it builds on the one on disk.
func (n *node) copied() *page {
	if n.delta == nil {
		return nil
	}
	return n.copy
}

// readPage fills buf from one copy of a list page, and verifies it.
func (d *disk) readPage(buf *page, at PageNo, sum uint32, a Array) error {
	if at >= maxPages {
		return fault.Corruptf("a directory of %v points to page %d", a.list(), at)
	}
	if err := d.read(buf[:], at.Offset()); err != nil {
		return err
	}
	if crc.Sum(buf[:]) != sum {
		return errChecksum(at, a)
	}
	return nil
}

func errChecksum(at PageNo, a Array) error {
	return fault.Corruptf("page %d (%v) fails its checksum", at, a.list())
}

// readHome fills buf from whichever copy of a list page is sound, and returns that.
func (d *disk) readHome(buf *page, home ref, a Array) (PageNo, error) {
	err := d.readPage(buf, home.page, home.sum, a)
	switch {
	case err == nil:
		return home.page, nil
	case home.twin != 0 && d.readPage(buf, home.twin, home.sum, a) == nil:
		return home.twin, nil
	}
	return 0, err
}

// verify checks a leaf on disk, and returns the page to read it from.
func (d *disk) verify(n *node, a Array) (PageNo, error) {
	buf := pageBuffers.Get().(*page)
	defer pageBuffers.Put(buf)
	sound, err := d.readHome(buf, n.home, a)
	n.sound.Store(uint64(sound))
	return sound, err
}

// readDirectory reads a directory's children.
func (d *disk) readDirectory(home ref, a Array) (*children, error) {
	buf := pageBuffers.Get().(*page)
	defer pageBuffers.Put(buf)
	if _, err := d.readHome(buf, home, a); err != nil {
		return nil, err
	}
	kids := new(children)
	for i := range fanout {
		if r := decodeRef(buf[i*refSize:]); r.page != 0 {
			*kids.link(uint8(i)) = &node{home: r}
		}
	}
	return kids, nil
}

// readLeaf fills buf with all the words of a leaf, as of an epoch.
func (d *disk) readLeaf(buf *page, n *node, a Array, upTo epoch) error {
	if words := n.copied(); words != nil {
		*buf = *words
	} else if _, err := d.readHome(buf, n.home, a); err != nil {
		return err
	}
	if n.delta != nil {
		n.applyTo(buf, upTo)
	}
	return nil
}

func word(p *page, at int) uint64       { return binary.LittleEndian.Uint64(p[at*8:]) }
func putWord(p *page, at int, v uint64) { binary.LittleEndian.PutUint64(p[at*8:], v) }
