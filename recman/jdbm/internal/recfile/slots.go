package recfile

import (
	"fmt"
	"iter"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

const (
	firstSlotOffset = 18
	slotSize1       = 10
	slotSize2       = 8
)

// A place is a byte in a block.
type place struct {
	block  blockNumber
	offset int
}

// A slot is the translation of one id.
type slot struct {
	id     recid.ID
	at     place  // of the slot itself
	block  uint64 // of the record's header; unchecked
	offset int
}

func (s *Store) slotSize() int {
	if s.Family == JDBM1 {
		return slotSize1
	}
	return slotSize2
}

func (s *Store) readSlot(at place) (slot, error) {
	page, err := s.slots.block(at.block)
	if err != nil {
		return slot{}, err
	}
	if s.Family == JDBM1 {
		return slot{s.idAt(at), at, u64(page, at.offset), u16(page, at.offset+8)}, nil
	}
	return slot{s.idAt(at), at, u64(page, at.offset) >> 16, u16(page, at.offset+6)}, nil
}

func (s *Store) idAt(at place) recid.ID {
	if s.Family == JDBM1 {
		return recid.ID(at.block)<<16 + recid.ID(at.offset)
	}
	return recid.ID(at.block)<<8 + recid.ID((at.offset-firstSlotOffset)/slotSize2)
}

// places yields the place of every slot, filled or not, by ascending id.
func (s *Store) places(yield func(place) bool) {
	size := s.slotSize()
	for _, n := range s.slotPages {
		for offset := firstSlotOffset; offset+size <= s.slots.blockSize; offset += size {
			if !yield(place{n, offset}) {
				return
			}
		}
	}
}

// IDs yields in ascending order every id that jdbm can have given out, whether
// it is live, deleted or still unused.
func (s *Store) IDs() iter.Seq[recid.ID] {
	return func(yield func(recid.ID) bool) {
		s.places(func(at place) bool { return yield(s.idAt(at)) })
	}
}

// findSlot returns the filled slot of id, even if id was deleted.
func (s *Store) findSlot(id recid.ID) (slot, error) {
	at := place{blockNumber(id >> 16), int(id & 0xffff)}
	if s.Family == JDBM2 {
		at = place{blockNumber(id >> 8), firstSlotOffset + int(id&0xff)*slotSize2}
	}
	_, isSlotPage := slices.BinarySearch(s.slotPages, at.block)
	if size := s.slotSize(); isSlotPage && at.offset >= firstSlotOffset &&
		(at.offset-firstSlotOffset)%size == 0 && at.offset+size <= s.slots.blockSize {
		if found, err := s.readSlot(at); err != nil || found.block != 0 {
			return found, err
		}
	}
	return slot{}, fmt.Errorf("record %d: %w", id, fault.ErrNotFound)
}

// liveSlots yields the slots of the live records by ascending id.
func (s *Store) liveSlots() iter.Seq2[slot, error] {
	return func(yield func(slot, error) bool) {
		for at := range s.places {
			found, err := s.readSlot(at)
			if err != nil {
				yield(slot{}, err)
				return
			}
			if found.block != 0 && !s.deleted.Has(found.id) && !yield(found, nil) {
				return
			}
		}
	}
}

// Live reports whether id names a record.
func (s *Store) Live(id recid.ID) bool {
	_, err := s.findSlot(id)
	return err == nil && !s.Deleted(id)
}

// Deleted reports whether id is on jdbm 1's list of ids to use again.
func (s *Store) Deleted(id recid.ID) bool { return s.deleted.Has(id) }

// countRecords counts the live records and warns of those that share their bytes.
func (s *Store) countRecords() error {
	target := func(found slot) uint64 { return found.block<<16 | uint64(found.offset) }
	var targets []uint64
	for found, err := range s.liveSlots() {
		if err != nil {
			return err
		}
		targets = append(targets, target(found))
	}
	s.Count = int64(len(targets))
	slices.Sort(targets)
	firstOwner := map[uint64]recid.ID{}
	for i := 1; i < len(targets); i++ {
		if targets[i] == targets[i-1] {
			firstOwner[targets[i]] = 0
		}
	}
	if len(firstOwner) == 0 {
		return nil
	}
	for found, err := range s.liveSlots() {
		if err != nil {
			return err
		}
		if owner, shared := firstOwner[target(found)]; shared && owner == 0 {
			firstOwner[target(found)] = found.id
		} else if shared {
			s.Warnings.Add(warn.SharedRecord, found.id,
				"records %d and %d are the same bytes, as when jdbm inserts an empty record; both are read", owner, found.id)
		}
	}
	return nil
}
