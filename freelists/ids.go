package freelists

import (
	"errors"
	"math/bits"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// Slot is a place in the translation table.
type Slot uint64

var (
	freeSlots    = pagemgr.FreeLogIDs.Array(0)
	varFreeSlots = pagemgr.FreeLogIDs.Var(0)
	varLowest    = pagemgr.FreeLogIDs.Var(1) // meaningless while there is none
	varLeftOff   = pagemgr.FreeLogIDs.Var(2) // slots that a full store could not list
)

func (s Slot) bit() (pagemgr.Index, uint64) { return pagemgr.Index(s / 64), 1 << (s % 64) }

// HasSlot reports whether a slot is on FREELOGIDS.
func HasSlot(v *pagemgr.View, s Slot) bool {
	i, bit := s.bit()
	return v.Var(varFreeSlots) > 0 && v.Get(freeSlots, i)&bit != 0
}

// NextSlot returns the lowest slot on FREELOGIDS that is not below from.
func NextSlot(v *pagemgr.View, from Slot) (Slot, bool) {
	if v.Var(varFreeSlots) == 0 {
		return 0, false
	}
	if lowest := Slot(v.Var(varLowest)); from <= lowest {
		return lowest, true
	}
	return search(v, from)
}

func search(v *pagemgr.View, from Slot) (Slot, bool) {
	i, bit := from.bit()
	w := v.Get(freeSlots, i) &^ (bit - 1)
	if w == 0 {
		i, w = v.Next(freeSlots, i+1)
	}
	return Slot(i)*64 + Slot(bits.TrailingZeros64(w)), w != 0
}

// OfferSlot is AddSlot for the slot of a sparse id. If that would take a new page
// of a store that is nearly full, the slot is left off, and is not handed out
// again: each such delete could take a page, and deletes must make room.
func OfferSlot(tx *pagemgr.Tx, s Slot) {
	const spare = 32 // pages, so that what the deletes free is left for inserts
	i, _ := s.bit()
	if err := tx.Afford(freeSlots, i, spare); errors.Is(err, fault.ErrNoSpace) {
		tx.AddVar(varLeftOff, 1)
	} else if tx.Fail(err) == nil {
		AddSlot(tx, s)
	}
}

// AddSlot puts on FREELOGIDS a slot that is not on it.
func AddSlot(tx *pagemgr.Tx, s Slot) {
	i, bit := s.bit()
	tx.Set(freeSlots, i, tx.Get(freeSlots, i)|bit)
	if tx.Var(varFreeSlots) == 0 || uint64(s) < tx.Var(varLowest) {
		tx.SetVar(varLowest, uint64(s))
	}
	tx.AddVar(varFreeSlots, 1)
}

// TakeSlot removes a slot from FREELOGIDS, and reports whether it was there.
func TakeSlot(tx *pagemgr.Tx, s Slot) bool {
	if !HasSlot(&tx.View, s) {
		return false
	}
	i, bit := s.bit()
	tx.Set(freeSlots, i, tx.Get(freeSlots, i)&^bit)
	tx.AddVar(varFreeSlots, -1)
	if uint64(s) == tx.Var(varLowest) && tx.Var(varFreeSlots) > 0 {
		next, _ := search(&tx.View, s)
		tx.SetVar(varLowest, uint64(next))
	}
	return true
}

// SlotsLeftOff returns how many vacant slots, at most, FREELOGIDS may lack.
func SlotsLeftOff(v *pagemgr.View) uint64 { return v.Var(varLeftOff) }

// AuditSlots calls fn for each slot on FREELOGIDS, and checks the list's totals.
func AuditSlots(v pagemgr.View, r *audit.Report, fn func(Slot)) {
	var count uint64
	for s, ok := search(&v, 0); ok && !r.Stopped(); s, ok = search(&v, s+1) {
		if count++; count == 1 && uint64(s) != v.Var(varLowest) {
			r.Problemf("FREELOGIDS starts at slot %d but says %d", s, v.Var(varLowest))
		}
		fn(s)
	}
	if r.Unreadable(v.Err()); r.Whole() && count != v.Var(varFreeSlots) {
		r.Problemf("FREELOGIDS holds %d slots but counts %d", count, v.Var(varFreeSlots))
	}
}
