package freelists

import "github.com/gojdbm/gojdbm/pagemgr"

// A slot's chain of versions has jumps, so that a search takes about log² n steps
// and not n. Each position has a rank, by a hash. A version's jump leads to the
// nearest earlier one of its slot with a higher rank, and is left out if that is
// the very next.
//
// Jumps are only hints: any version of the same slot is a right place to go on
// from. So they may be missing or stale, as a writer that knows none leaves them.
// FREEPHYSIDS has no array to spare, so they borrow one.
var jumps = pagemgr.FreeLogIDs.Array(1)

// link is a Position plus one, so that 0 is none.
type link uint64

func linkTo(p Position) link      { return link(p) + 1 }
func (l link) position() Position { return Position(l - 1) }

func (l link) jumpAt() pagemgr.Index { return pagemgr.Index(l.position()) / versions.Width }

func (l link) rank() uint64 {
	x := uint64(l) * 0x9e3779b97f4a7c15
	return (x ^ x>>32) * 0xbf58476d1ce4e5b9
}

// previous returns the link to the version before, of the same slot.
func (l link) previous(v *pagemgr.View) link {
	return link(v.Get(versions.Array, pagemgr.Index(l.position())+1))
}

// jump returns where a version's jump leads, if that is a version of the slot
// from since on. Otherwise it returns 0.
func (l link) jump(v *pagemgr.View, s Slot, since Position) link {
	hints := v.Fork() // damage to a hint costs only time
	to := link(hints.Get(jumps, l.jumpAt()))
	if to <= link(since) || to >= l || pagemgr.Index(to.position())%versions.Width != 0 ||
		hints.Get(versions.Array, pagemgr.Index(to.position())) != uint64(s)+1 {
		return 0
	}
	return to
}

// setJump gives the newest version its jump.
func setJump(tx *pagemgr.Tx, s Slot, newest, previous link) {
	head, _ := Versions(&tx.View)
	to := previous
	for to > link(head) && to.rank() < newest.rank() {
		if next := to.previous(&tx.View); next < to && next.rank() > to.rank() {
			to = next
		} else {
			to = to.jump(&tx.View, s, head)
		}
	}
	if to != previous && to > link(head) {
		tx.Set(jumps, newest.jumpAt(), uint64(to))
	}
}

// dropJumps gives back a page of jumps once its last version has expired.
func dropJumps(tx *pagemgr.Tx, expired link) {
	if head, tail := Versions(&tx.View); head == tail || (expired.jumpAt()+1)%pagemgr.WordsPerPage == 0 {
		tx.Drop(jumps, expired.jumpAt())
	}
}
