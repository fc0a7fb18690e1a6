package freelists

import (
	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// Position is a place in the queue of versions. Later changes have higher ones.
type Position pagemgr.Index

// Version is what a slot held before a change.
type Version struct {
	Slot  Slot
	Entry record.Stamp
}

// Each slot's versions are chained from its newest back.
var (
	versions = pagemgr.Queue{
		Array: pagemgr.FreePhysIDs.Array(1), Width: 4,
		Head: pagemgr.FreePhysIDs.Var(2), Tail: pagemgr.FreePhysIDs.Var(3),
	}
	newestLinks = pagemgr.FreePhysIDs.Array(2)
)

// Versions returns the position of the oldest version, and that after the newest.
func Versions(v *pagemgr.View) (head, tail Position) {
	h, t := versions.Span(v)
	return Position(h), Position(t)
}

// Next returns the position after p.
func (p Position) Next() Position { return p + Position(versions.Width) }

// Keep adds a version, unless its slot has one from since on already.
func Keep(tx *pagemgr.Tx, old Version, since Position) (kept bool) {
	previous := link(tx.Get(newestLinks, pagemgr.Index(old.Slot)))
	if previous > link(since) {
		return false
	}
	// The slot is stored plus one, so that no entry is all zeros.
	at := versions.Push(tx, uint64(old.Slot)+1, uint64(previous), old.Entry.A, old.Entry.B)
	newest := linkTo(Position(at))
	tx.Set(newestLinks, pagemgr.Index(old.Slot), uint64(newest))
	setJump(tx, old.Slot, newest, previous)
	return true
}

// VersionAt returns the version at a position.
func VersionAt(v *pagemgr.View, p Position) Version {
	slot := v.Get(versions.Array, pagemgr.Index(p))
	if slot == 0 {
		_ = v.Fail(fault.Corruptf("FREEPHYSIDS: version %d is empty", p))
		return Version{}
	}
	a, b := v.Pair(versions.Array, pagemgr.Index(p+2)&^1)
	return Version{Slot(slot - 1), record.Stamp{A: a, B: b}}
}

// Rewrite replaces the entry of the version at a position.
func Rewrite(tx *pagemgr.Tx, p Position, entry record.Stamp) {
	tx.Set(versions.Array, pagemgr.Index(p+2), entry.A, entry.B)
}

// Earlier returns what a slot held when the queue ended at since, if it has changed.
func Earlier(v *pagemgr.View, s Slot, since Position) (entry record.Stamp, changed bool) {
	v.Confirm(newestLinks, pagemgr.Index(s))
	at := link(v.Get(newestLinks, pagemgr.Index(s)))
	if at <= link(since) {
		return entry, false
	}
	for v.Err() == nil {
		next := at.jump(v, s, since)
		if next == 0 {
			next = at.previous(v)
		}
		if next <= link(since) {
			break
		}
		if next >= at {
			_ = v.Fail(fault.Corruptf("FREEPHYSIDS: the versions of slot %d form a loop", s))
		}
		at = next
	}
	// A wrong link would lead to a version whose checksum is right. Whatever the
	// way there, this is the one if it is the slot's and the one before is too old.
	v.Confirm(versions.Array, pagemgr.Index(at.position()))
	found := VersionAt(v, at.position())
	if found.Slot != s || pagemgr.Index(at.position())%versions.Width != 0 {
		_ = v.Fail(fault.Corruptf("FREEPHYSIDS: a link among the versions of slot %d leads astray", s))
	}
	return found.Entry, v.Err() == nil
}

// Expire removes the oldest version, if it lies before limit.
func Expire(tx *pagemgr.Tx, limit Position) (Version, bool) {
	head, tail := Versions(&tx.View)
	if head >= min(tail, limit) {
		return Version{}, false
	}
	old := VersionAt(&tx.View, head)
	if tx.Get(newestLinks, pagemgr.Index(old.Slot)) == uint64(head)+1 {
		tx.Set(newestLinks, pagemgr.Index(old.Slot), 0)
	}
	versions.Pop(tx)
	dropJumps(tx, linkTo(head))
	return old, tx.Err() == nil
}
