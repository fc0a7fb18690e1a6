package pagemgr

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// logState is where the log is and how far it is filled.
type logState struct {
	area       Run
	salt       uint64 // drawn anew by each checkpoint
	checkpoint Seq    // of the header that the log continues
	used       int    // bytes
	lastSum    uint32 // of the last record, or 0
	proven     Seq    // the newest commit that this state's record says was synced
	weight     int64  // bytes of data that the records vouch for
}

func (l logState) size() int     { return int(l.area.Count-1) * PageSize }
func (l logState) spare() PageNo { return l.area.End() - 1 }
func (l logState) tail() Offset  { return l.area.First.Offset() + Offset(l.used) }

// nextSector rounds a position in the log up to the start of a sector. A record
// starts there if the one before it is durable: then one lost sector cannot take
// both a commit and the record that proves it synced.
func nextSector(at int) int { return (at + 511) &^ 511 }

// A commit record:
//
//	0      8     12     16    24       32    40         44         48
//	| salt | CRC | size | seq | proven | end | last CRC | data sum | body |
//
// The CRC covers all that follows it. The salt tells this log's records from
// older ones in the same place, and the last CRC chains each to the one before.
// docs/internals/format.md describes the body.
const recordHeaderSize = 48

// dropFlag, added to an array's number, says that a leaf became all zeros.
const dropFlag = 0x80

type record struct {
	sum, lastSum, dataSum uint32
	seq, proven           Seq
	end                   PageNo
	body                  []byte
	at                    int // where in the log it was found
}

// after returns where in the log the record ends.
func (r record) after() int { return r.at + recordHeaderSize + len(r.body) }

// encodeRecord returns the transaction's record, its header yet to be sealed, or
// nil if that is longer than limit. It vouches for the given writes.
func (tx *Tx) encodeRecord(writes []write, limit int) []byte {
	b := slices.Grow(tx.record[:0], recordHeaderSize)[:recordHeaderSize]
	defer func() { tx.record = b }()

	var at Offset
	for _, w := range writes {
		b = binary.AppendUvarint(b, uint64(w.size))
		b = binary.AppendUvarint(b, uint64(w.off-at))
		at = w.end()
	}
	b = append(b, 0)
	for x, value := range tx.current.vars {
		if value != tx.base.vars[x] {
			b = binary.AppendUvarint(append(b, byte(x+1)), value)
		}
	}
	b = append(b, 0)
	for i := 0; i < len(tx.changes) && len(b) <= limit; i++ {
		b = tx.appendChange(b, &tx.changes[i])
	}
	if len(b) > limit {
		return nil
	}
	return b
}

// appendChange appends the present values of the words that c lists. After a
// return to a savepoint c lists too many, which does no harm.
func (tx *Tx) appendChange(b []byte, c *change) []byte {
	n := tx.leaf(c.array, c.leaf)
	switch {
	case !n.dirty():
		return b
	case n.dropped():
		return binary.AppendUvarint(append(b, byte(c.array)|dropFlag), c.leaf)
	}
	b = binary.AppendUvarint(append(b, byte(c.array)), c.leaf)
	done := 0
	for k, mask := range c.words {
		for mask != 0 {
			first := bits.TrailingZeros64(mask)
			count := bits.TrailingZeros64(^(mask >> first))
			mask &^= (1<<count - 1) << first
			first += 64 * k
			b = binary.AppendUvarint(append(b, byte(count)), uint64(first-done))
			for done = first; done < first+count; done++ {
				even, odd := tx.pairOf(n, c.array, done&^1)
				b = binary.LittleEndian.AppendUint64(b, [2]uint64{even, odd}[done&1])
			}
		}
	}
	return append(b, 0)
}

// seal fills in the header of an encoded record, and returns its CRC.
func (r record) seal(b []byte, salt uint64) uint32 {
	le := binary.LittleEndian
	le.PutUint64(b, salt)
	le.PutUint32(b[12:], uint32(len(b)))
	le.PutUint64(b[16:], uint64(r.seq))
	le.PutUint64(b[24:], uint64(r.proven))
	le.PutUint64(b[32:], uint64(r.end))
	le.PutUint32(b[40:], r.lastSum)
	le.PutUint32(b[44:], r.dataSum)
	sum := crc.Sum(b[12:])
	le.PutUint32(b[8:], sum)
	return sum
}

// decodeRecord reads the record at a position, if there is a whole one.
func decodeRecord(area []byte, at int, salt uint64) (record, bool) {
	b, le := area[at:], binary.LittleEndian
	size := claimedSize(b)
	if size == 0 || le.Uint64(b) != salt || crc.Sum(b[12:size]) != le.Uint32(b[8:]) {
		return record{}, false
	}
	return record{
		sum: le.Uint32(b[8:]), lastSum: le.Uint32(b[40:]), dataSum: le.Uint32(b[44:]),
		seq: Seq(le.Uint64(b[16:])), proven: Seq(le.Uint64(b[24:])), end: PageNo(le.Uint64(b[32:])),
		body: b[recordHeaderSize:size], at: at,
	}, true
}

// claimedSize returns the size that a record at b states, or 0 if it cannot be.
func claimedSize(b []byte) int {
	if len(b) < recordHeaderSize {
		return 0
	}
	if size := uint64(binary.LittleEndian.Uint32(b[12:])); size >= recordHeaderSize && size <= uint64(len(b)) {
		return int(size)
	}
	return 0
}

// scannedLog is what a log area holds.
type scannedLog struct {
	chain  []record // those that follow from the checkpoint without a break
	strays []record // whole ones beyond the break
	extent int      // bytes up to the last trace of this log's salt
}

func scanLog(area []byte, l logState) scannedLog {
	var s scannedLog
	for seq, lastSum := l.checkpoint+1, uint32(0); ; seq++ {
		// If a record stands in both places, the first is of a failed attempt.
		r, ok := decodeRecord(area, min(nextSector(s.extent), len(area)), l.salt)
		if !ok || r.seq != seq {
			r, ok = decodeRecord(area, s.extent, l.salt)
		}
		if !ok || r.seq != seq || r.lastSum != lastSum {
			break
		}
		s.chain, s.extent, lastSum = append(s.chain, r), r.after(), r.sum
	}
	salt := binary.LittleEndian.AppendUint64(nil, l.salt)
	// The budget keeps a crafted log from having us checksum it over and over.
	for budget := 16 * len(area); budget > 0; {
		i := bytes.Index(area[s.extent:], salt)
		if i < 0 {
			break
		}
		s.extent += i
		budget -= claimedSize(area[s.extent:])
		if r, ok := decodeRecord(area, s.extent, l.salt); ok {
			s.strays, s.extent = append(s.strays, r), r.after()
		} else {
			s.extent += len(salt)
		}
	}
	return s
}

// bodyReader parses a record's body. Past the end or at a bad number, it gives
// zeros, which end every list, and sets bad.
type bodyReader struct {
	rest []byte
	bad  bool
}

// number reads a varint that must be below limit.
func (p *bodyReader) number(limit uint64) uint64 {
	value := p.anyNumber()
	if value >= limit {
		p.rest, p.bad = nil, true
		return 0
	}
	return value
}

func (p *bodyReader) anyNumber() uint64 {
	value, n := binary.Uvarint(p.rest)
	if n <= 0 {
		p.rest, p.bad = nil, true
		return 0
	}
	p.rest = p.rest[n:]
	return value
}

// ranges calls fn, until it returns false, for each range of data that the
// record vouches for. They ascend and do not overlap.
func (p *bodyReader) ranges(fn func(off Offset, size int) bool) {
	var at Offset
	for size := p.number(1 << 24); size != 0; size = p.number(1 << 24) {
		at += Offset(p.number(uint64(max(PageNo(maxPages).Offset()-at, 0))))
		if p.bad || !fn(at, int(size)) {
			return
		}
		at += Offset(size)
	}
}

// replay applies a record's changes.
func (tx *Tx) replay(r record) error {
	p := bodyReader{rest: r.body}
	p.ranges(func(Offset, int) bool { return true })
	for x := p.number(uint64(numVars) + 1); x != 0; x = p.number(uint64(numVars) + 1) {
		tx.SetVar(Var(x-1), p.anyNumber())
	}
	for len(p.rest) > 0 {
		a, drop := Array(p.rest[0]&^dropFlag), p.rest[0]&dropFlag != 0
		p.rest = p.rest[1:]
		leaf := p.number(1 << (fanoutLog * maxHeight))
		if p.bad = p.bad || int(a) >= numArrays || tx.current.dirtyBytes > maxReplayBytes; p.bad {
			break
		}
		if drop {
			tx.Drop(a, Index(leaf*WordsPerPage))
		} else {
			tx.replayWords(&p, a, leaf)
		}
	}
	if p.bad || tx.End() != r.end || r.end <= headerPages || r.end > maxPages {
		return fault.Corruptf("page %d (log): the record of commit %d is malformed", tx.current.log.tail()/PageSize, r.seq)
	}
	return tx.err
}

// maxReplayBytes is far more than a log that this package wrote can dirty.
const maxReplayBytes = 128 << 20

// replayWords applies the runs of one leaf, or passes them if the leaf is lost.
func (tx *Tx) replayWords(p *bodyReader, a Array, leaf uint64) {
	n, at := tx.ownLeaf(a, leaf), 0
	for count := int(p.number(65)); count != 0; count = int(p.number(65)) {
		at += int(p.number(WordsPerPage))
		if at+count > WordsPerPage || len(p.rest) < 8*count {
			p.rest, p.bad = nil, true
			return
		}
		for end := at + count; at < end; at, p.rest = at+1, p.rest[8:] {
			if n != nil {
				tx.put(n, a, Index(leaf*WordsPerPage)+Index(at), binary.LittleEndian.Uint64(p.rest))
			}
		}
	}
}
