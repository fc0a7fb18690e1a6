package pagemgr

import (
	"encoding/binary"

	"github.com/gojdbm/gojdbm/internal/base/crc"
)

// A page is verified once, but may rot afterwards, and the writer must build no
// change on that. Summing the whole page at each visit would be most of its work,
// so it notes a checksum for each line, and verifies just the lines that it reads.
const lineSize = 128

type lineSums [PageSize / lineSize]uint32

func sumLines(p *page) *lineSums {
	sums := new(lineSums)
	for i := range sums {
		sums[i] = crc.Sum(p[i*lineSize:][:lineSize])
	}
	return sums
}

// line is the last one that a transaction has verified.
type line struct {
	at    Offset // 0 if none
	bytes [lineSize]byte
}

// noteLines verifies a leaf's page for the writer, and reports whether it is sound.
func (v *View) noteLines(n *node, a Array) bool {
	buf := pageBuffers.Get().(*page)
	defer pageBuffers.Put(buf)
	sound, err := v.state.m.disk.readHome(buf, n.home, a)
	if n.sound.Store(uint64(sound)); err != nil {
		n.lines = nil
		_ = v.Fail(err)
		return false
	}
	n.lines = sumLines(buf)
	return true
}

// verifiedPair is the writer's read of two words from a leaf's page on disk.
func (v *View) verifiedPair(n *node, a Array, at int) (uint64, uint64) {
	l := &v.work.line
	// The second try finds the page's twin, or the error.
	for range 2 {
		if (n.lines == nil || n.sound.Load() == 0) && !v.noteLines(n, a) {
			return 0, 0
		}
		if off := PageNo(n.sound.Load()).Offset() + Offset(at*8&^(lineSize-1)); off != l.at {
			l.at = 0
			if v.state.m.disk.read(l.bytes[:], off) != nil || crc.Sum(l.bytes[:]) != n.lines[at*8/lineSize] {
				n.lines = nil
				continue
			}
			l.at = off
		}
		pair := l.bytes[at*8%lineSize:]
		return binary.LittleEndian.Uint64(pair), binary.LittleEndian.Uint64(pair[8:])
	}
	_ = v.Fail(errChecksum(n.home.page, a))
	return 0, 0
}
