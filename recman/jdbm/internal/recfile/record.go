package recfile

import (
	"encoding/binary"
	"fmt"
	"iter"
	"slices"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
)

// dataOffset is where the bytes of records start in a USED page.
const dataOffset = 20

// Records do not overlap, but for a bug of jdbm that gives an empty record the
// bytes of the next. These bound how much of that is believed, so that a small
// file cannot stand for an endless one.
const (
	maxOverlap   = 16
	overlapSlack = 16 << 20
)

// A Record is a live record. Reading into the same Record reuses its memory.
type Record struct {
	ID recid.ID
	// Data is what the program's serializer wrote.
	Data []byte
	// Stored is the same as Data, unless the database is compressed.
	Stored []byte
}

// Cost measures the work of reading the record, in bytes of the file. Bytes
// that decompression adds count for a sixty-fourth.
func (r *Record) Cost() int64 { return int64(max(len(r.Stored), len(r.Data)/64)) }

// Records yields the live records by ascending id, each valid until the next.
// It ends at the first error. When salvaging, it leaves out damaged records.
func (s *Store) Records() iter.Seq2[*Record, error] {
	return s.RecordsExcept(func(recid.ID) bool { return false })
}

// RecordsExcept is Records without those that skip chooses, which it does not read.
func (s *Store) RecordsExcept(skip func(recid.ID) bool) iter.Seq2[*Record, error] {
	return func(yield func(*Record, error) bool) {
		var r Record
		allowance := maxOverlap*s.data.size() + overlapSlack
		for found, err := range s.liveSlots() {
			if err == nil && skip(found.id) {
				continue
			}
			if err == nil && allowance < 0 {
				err = s.slots.damage(found.at.block, found.at.offset,
					"record %d: records overlap, and add up to over %d times the file", found.id, maxOverlap)
			} else if err == nil {
				err = s.read(found, &r)
				allowance -= r.Cost()
			}
			if err == nil {
				if !yield(&r, nil) {
					return
				}
			} else if err = s.Forgive(found.id, err); err != nil {
				yield(nil, err)
				return
			}
		}
	}
}

// Read reads a record. As in jdbm, an id that is Deleted gives whatever its
// slot still points at.
func (s *Store) Read(id recid.ID, into *Record) error {
	into.Stored, into.Data = into.Stored[:0], into.Data[:0]
	found, err := s.findSlot(id)
	if err != nil {
		return err
	}
	return s.read(found, into)
}

// Damage returns an error about the contents of a record, with its position.
func (s *Store) Damage(id recid.ID, format string, args ...any) error {
	what := fmt.Sprintf(format, args...)
	found, err := s.findSlot(id)
	if err != nil {
		return s.data.damage(0, 0, "record %d: %s", id, what)
	}
	return s.data.damage(blockNumber(min(found.block, maxBlock)), found.offset, "record %d: %s", id, what)
}

func (s *Store) read(found slot, r *Record) (err error) {
	r.ID, r.Data = found.id, r.Data[:0]
	if r.Stored, err = s.readStored(found, r.Stored[:0]); err != nil {
		return fmt.Errorf("record %d: %w", found.id, err)
	}
	if !s.Compressed {
		r.Data = r.Stored
		return nil
	} else if s.isSetting(found.id, r.Stored) {
		r.Data = append(r.Data, r.Stored...) // the next record inflates into Data
		return nil
	}
	if r.Data, err = s.inflater.inflate(r.Data[:0], r.Stored); err != nil {
		err = s.Damage(found.id, "cannot be decompressed: %v", err)
		if s.Interrupted {
			r.Data = append(r.Data, r.Stored...)
			return s.excuse(found.id, err)
		}
	}
	return err
}

// readStored appends the bytes of a record to dst.
func (s *Store) readStored(found slot, dst []byte) ([]byte, error) {
	f := s.data
	headerSize := 8
	if s.Family == JDBM2 {
		headerSize = 4
	}
	if found.block > maxBlock || found.offset < dataOffset || found.offset+headerSize > f.blockSize {
		return dst, s.slots.damage(found.at.block, found.at.offset,
			"its slot points at byte %d of block %d", found.offset, found.block)
	}
	at := place{blockNumber(found.block), found.offset}
	page, err := s.usedPage(found.id, at.block)
	if err != nil {
		return dst, err
	}
	size, capacity := s.recordSize(page[at.offset:])
	if size < 0 || size > capacity || size > f.size()+int64(f.blockSize) {
		return dst, f.damage(at.block, at.offset, "its size, %d, does not fit its space of %d bytes or the file", size, capacity)
	}
	at.offset += headerSize
	return s.readChain(found.id, at, page, int(size), dst)
}

func (s *Store) recordSize(header []byte) (size, capacity int64) {
	if s.Family == JDBM1 {
		return int64(int32(binary.BigEndian.Uint32(header))), int64(int32(binary.BigEndian.Uint32(header[4:])))
	}
	const emptySlack = 0xffff
	slack, code := u16(header, 0), u16(header, 2)
	scale := [...]struct{ base, step int64 }{{0, 1}, {16382, 16}, {278494, 256}, {4472286, 8192}}[code>>14]
	capacity = scale.base + scale.step*int64(code&0x3fff)
	if slack == emptySlack {
		return 0, capacity
	}
	return capacity - int64(slack), capacity
}

func (s *Store) usedPage(id recid.ID, n blockNumber) ([]byte, error) {
	page, err := s.data.block(n)
	if err == nil && u16(page, 0) != usedList.magic() {
		err = s.excusePage(id, s.data, n, page, usedList)
	}
	return page, err
}

// readChain appends size bytes that start in page and go on in the next pages.
func (s *Store) readChain(id recid.ID, at place, page []byte, size int, dst []byte) ([]byte, error) {
	dst = slices.Grow(dst, min(size, 1<<20))
	// A loop comes back to mark, which moves ahead at every power of two.
	mark := at.block
	for steps := 1; ; steps++ {
		n := min(size, len(page)-at.offset)
		dst = append(dst, page[at.offset:at.offset+n]...)
		if size -= n; size == 0 {
			return dst, nil
		}
		if u16(page, 0) != usedList.magic() {
			return dst, s.data.wrongPage(at.block, page, usedList)
		}
		next := u64(page, nextOffset)
		if next == 0 || next > maxBlock || blockNumber(next) == mark {
			return dst, s.data.damage(at.block, nextOffset, "its pages end or loop with %d bytes to go", size)
		}
		at = place{blockNumber(next), dataOffset}
		if steps&(steps-1) == 0 {
			mark = at.block
		}
		var err error
		if page, err = s.usedPage(id, at.block); err != nil {
			return dst, err
		}
	}
}
