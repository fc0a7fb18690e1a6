package rwstore

import (
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// Deleting from a map or a table shrinks its nodes through one slot size after
// another, and a full store has no blocks for all those. So there a value that
// replaces another may take any hole that is big enough. It is padded to fill that,
// ends with its true length in two bytes, and has paddedForm for a depth.
const (
	paddedForm  = 7
	trailerSize = 2
)

// putInAnyHole stores data in the smallest hole that there is, or returns refusal.
func (a *Allocator) putInAnyHole(data []byte, refusal error) (Addr, error) {
	tx, v := a.pages, &a.pages.View
	if len(data) > maxSlotSize || !errors.Is(refusal, fault.ErrNoSpace) {
		return Addr{}, refusal
	}
	for c := classOf(len(data)); c < numClasses; c++ {
		exact := c == classOf(len(data))
		if c.get(v, takenField) == c.get(v, blocksField)*uint64(c.slots()) || !exact && len(data)+trailerSize > c.slotSize() {
			continue
		}
		b, slot, ok := c.anyHole(v)
		if !ok {
			break
		}
		piece := newPiece(data)
		if !exact {
			data = binary.LittleEndian.AppendUint16(append(make([]byte, 0, c.slotSize()), data...)[:c.slotSize()-trailerSize], uint16(len(data)))
			piece = newPiece(data).withDepth(paddedForm)
		}
		piece = piece.at(b.page, slot)
		b.occupy(tx, slot)
		b.settle(tx)
		tx.Credit(-piece.footprint())
		a.write(piece, data)
		return piece, tx.Err()
	}
	return Addr{}, cmp.Or(tx.Err(), refusal)
}

// anyHole finds a hole of the class, even in a block that is too full to be listed.
func (c class) anyHole(v *pagemgr.View) (b block, slot int, ok bool) {
	for _, f := range []field{currentField, firstField} {
		if b = (block{pagemgr.PageNo(c.get(v, f)), c}); b.page != 0 {
			if slot, ok = b.firstHole(v); ok {
				return b, slot, true
			}
		}
	}
	for b = range allBlocks(v) {
		if b.class == c {
			if slot, ok = b.firstHole(v); ok {
				break
			}
		}
	}
	return b, slot, ok
}

// appendPadded is Append for a padded value.
func appendPadded(v *pagemgr.View, piece Addr, dst []byte) ([]byte, error) {
	grown, err := appendPiece(v, piece, dst)
	if err != nil {
		return dst, err
	}
	if room := piece.size() - trailerSize; room >= 0 {
		if length := int(binary.LittleEndian.Uint16(grown[len(dst)+room:])); length <= room {
			return grown[:len(dst)+length], nil
		}
	}
	return dst, fault.Corruptf("page %d: the padded value at address %v is malformed", piece.page(), piece)
}
