package raw

// A Part is an optimistic transaction as one structure uses it, for records that
// are that structure's alone.
//
// If no other commit has changed a record that was read through the Part, its
// changes are committed like all others. Otherwise the transaction need not be run
// again: the structure is asked whether its answers still hold, and if they do, the
// changes made through the Part are dropped and it makes them anew.
type Part interface {
	Tx
	// Expect gives the function that is asked. base is the state that the
	// transaction began on, and newest the one that it commits on.
	Expect(holds func(base, newest Tx) bool)
	// Redo adds a step to making the changes anew. A rollback to a savepoint
	// removes the steps that were added since.
	Redo(step func(newest Tx) error)
	// Pin makes any change to a record that the Part has read a conflict.
	Pin()
}
