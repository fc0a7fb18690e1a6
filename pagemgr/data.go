package pagemgr

import (
	"cmp"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// writeBuffer holds a transaction's data until it commits or has too much, so
// that neighbouring writes go out in one call.
type writeBuffer struct {
	bytes   []byte
	writes  []write
	index   map[Offset]int // of writes[:indexed]; built only if they are read
	indexed int
	jumps   int  // how many writes did not follow on from the one before
	flushed bool // since the last write
	flushes int  // how often the buffer overflowed into the file

	// The last flush's writes, with neighbours joined, and their checksum.
	ranges []write
	sum    crc.Double

	sorted []write
	span   []byte
}

// write is bytes[from:from+size], bound for off. A discarded one has no size.
type write struct {
	off        Offset
	from, size int32
	padding    int32 // of size
}

func (w write) end() Offset { return w.off + Offset(w.size) }

func (b *writeBuffer) bytesOf(w write) []byte { return b.bytes[w.from : w.from+w.size] }

// Write stores data at off, and then padding zeros, under a page of them, in
// pages that the transaction may write. It must not overlap another write,
// unless that was discarded. Padding lets neighbours join without a read.
func (tx *Tx) Write(off Offset, data []byte, padding int) {
	b := &tx.data
	if len(b.bytes)+len(data) > tx.m.limits.BufferBytes && len(b.writes) > 0 && tx.err == nil {
		if tx.Fail(b.flush(tx.m.disk, false)) == nil {
			// The disk can start on these while the transaction goes on.
			_ = tx.Fail(tx.m.startWriteBack(b.sorted))
			b.truncate(0)
			b.flushes++
		}
	}
	if tx.err == nil && len(data)+padding > 0 {
		b.add(off, data, padding)
	}
}

func (b *writeBuffer) add(off Offset, data []byte, padding int) {
	if n := len(b.writes); n == 0 || b.writes[n-1].end() != off {
		b.jumps++
	}
	b.writes = append(b.writes, write{off, int32(len(b.bytes)), int32(len(data) + padding), int32(padding)})
	b.bytes, b.flushed = append(append(b.bytes, data...), zeroPage[:padding]...), false
}

// requestBytes is about how many bytes cost a disk as much as one more request.
const requestBytes = 16 << 10

// worthLogging reports whether writing the data twice, first in one piece in the
// log, is quicker than syncing it in its places.
func (b *writeBuffer) worthLogging(log logState) bool {
	return b.flushes == 0 && len(b.bytes) <= min((min(b.jumps, len(b.writes))+2)*requestBytes, maxRecord/2, int(log.size()/4))
}

// Discard takes back the write at off. Space must be discarded before it is
// freed by the transaction that wrote it: otherwise the commit record would
// vouch for bytes that the next transaction may overwrite.
func (tx *Tx) Discard(off Offset) {
	if w := tx.data.find(off); w != nil {
		w.size = 0
	}
}

func (b *writeBuffer) find(off Offset) *write {
	if len(b.writes) == 0 {
		return nil
	}
	if b.index == nil {
		b.index = map[Offset]int{}
	}
	for ; b.indexed < len(b.writes); b.indexed++ {
		b.index[b.writes[b.indexed].off] = b.indexed
	}
	if i, ok := b.index[off]; ok && b.writes[i].size > 0 {
		return &b.writes[i]
	}
	return nil
}

func (b *writeBuffer) read(dst []byte, off Offset) bool {
	w := b.find(off)
	if w != nil {
		copy(dst, b.bytesOf(*w))
	}
	return w != nil
}

// truncate keeps the first n writes.
func (b *writeBuffer) truncate(n int) {
	if n == len(b.writes) {
		return
	}
	for ; b.indexed > n; b.indexed-- {
		delete(b.index, b.writes[b.indexed-1].off)
	}
	b.bytes, b.writes = b.bytes[:b.writes[n].from], b.writes[:n]
}

func (b *writeBuffer) reset() {
	b.truncate(0)
	b.flushes, b.jumps, b.flushed = 0, 0, false
}

// maxSpan bounds the bytes of one merged write.
const maxSpan = 256 << 10

// flush writes the buffer to the file, unless it has already. With vouch it sums it too.
func (b *writeBuffer) flush(d *disk, vouch bool) error {
	if b.flushed {
		return nil
	}
	b.sorted = slices.DeleteFunc(append(b.sorted[:0], b.writes...), func(w write) bool { return w.size == 0 })
	slices.SortFunc(b.sorted, func(x, y write) int { return cmp.Compare(x.off, y.off) })
	b.ranges, b.sum = b.ranges[:0], crc.Double{}
	for rest := b.sorted; len(rest) > 0; {
		// A gap of under a page lies within pages that are written anyway, so
		// filling it with the bytes that it has saves a call and costs no I/O.
		n := 1
		for n < len(rest) && rest[n].off-rest[n-1].end() < PageSize && rest[n].end()-rest[0].off <= maxSpan {
			n++
		}
		if err := b.writeSpan(d, rest[:n], vouch); err != nil {
			return err
		}
		rest = rest[n:]
	}
	b.flushed = true
	return nil
}

// writeSpan writes neighbours in one call.
func (b *writeBuffer) writeSpan(d *disk, writes []write, vouch bool) error {
	first, last, joined := writes[0], writes[len(writes)-1], len(b.ranges)
	inOrder := true
	b.ranges = append(b.ranges, first)
	for i, w := range writes[1:] {
		if r := &b.ranges[len(b.ranges)-1]; r.end() == w.off {
			r.size += w.size
		} else {
			b.ranges = append(b.ranges, w)
		}
		inOrder = inOrder && w.from == writes[i].from+writes[i].size
	}
	size, gaps := int(last.end()-first.off), len(b.ranges) > joined+1
	span := b.bytes[first.from:]
	if gaps || !inOrder {
		b.span = slices.Grow(b.span[:0], size)[:size]
		span = b.span
		for i := joined + 1; i < len(b.ranges); i++ {
			from, to := b.ranges[i-1].end(), b.ranges[i].off
			if to < from {
				return fault.Corruptf("page %d has been handed out twice", to/PageSize)
			}
			if err := d.read(span[from-first.off:to-first.off], from); err != nil {
				return err
			}
		}
		for _, w := range writes {
			copy(span[w.off-first.off:], b.bytesOf(w))
		}
	}
	for i := joined; vouch && i < len(b.ranges); i++ {
		r := b.ranges[i]
		b.sum.Add(span[r.off-first.off:][:r.size])
	}
	return d.write(span[:size], first.off)
}
