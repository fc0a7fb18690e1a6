package pagemgr

import "slices"

// savepoint is a state that a transaction can return to.
type savepoint struct {
	state   state
	err     error
	flushes int
	writes  int
	changes int
	undos   int
	level   epoch
}

// Save opens a savepoint, which Restore or Keep must close. While one is open
// the caller must not overwrite, discard or free what it wrote before it.
func (tx *Tx) Save() {
	tx.saved = append(tx.saved, savepoint{tx.current, tx.err, tx.data.flushes, len(tx.data.writes), len(tx.changes), len(tx.undo), tx.level})
	tx.newEpoch()
	tx.level = tx.epoch
}

// Keep closes the newest savepoint and keeps the changes made since.
func (tx *Tx) Keep() {
	last := len(tx.saved) - 1
	undos := tx.saved[last].undos
	tx.level = tx.saved[last].level
	tx.saved = slices.Delete(tx.saved, last, last+1)
	// A leaf that the level outside had touched has an entry there, or is its own.
	needed := slices.DeleteFunc(tx.undo[undos:], func(u undo) bool { return u.before.touchedIn >= tx.level })
	tx.undo = tx.undo[:undos+len(needed)]
}

// Restore closes the newest savepoint and undoes all since, failures included.
func (tx *Tx) Restore() {
	sp := &tx.saved[len(tx.saved)-1]
	tx.revertTo(sp.undos)
	tx.current, tx.err, tx.changes = sp.state, sp.err, tx.changes[:sp.changes]
	tx.newEpoch()
	if tx.data.flushes == sp.flushes {
		tx.data.truncate(sp.writes)
	} else {
		tx.data.truncate(0)
	}
	tx.Keep()
}

// Saved returns a view of the newest open savepoint, if there is one.
func (tx *Tx) Saved() (View, bool) {
	if len(tx.saved) == 0 {
		return View{}, false
	}
	return View{state: &tx.saved[len(tx.saved)-1].state}, true
}
