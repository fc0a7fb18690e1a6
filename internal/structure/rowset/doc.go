// Package rowset is a table without its Go types: rows, and indexes whose keys
// are already encoded. Package table adds the types, and the tool reads any
// table through here.
//
// Invariants:
//
//   - Each row is a record of kind Row, and has one entry in the rows tree.
//   - That entry lists the row's keys, and each index holds exactly the keys
//     that the rows list for it. So deleting a row and checking a table need no
//     key function, and a function that changes cannot strand an index entry.
//   - A call that is refused changes nothing, except where it says otherwise.
//     One that stops halfway fails the transaction.
//
// A Set is for one goroutine, and for as long as no other Set of the same table
// adds or drops an index.
//
// # Layout
//
// Numbers are uvarints, and text is a length and bytes. A row id is 8 bytes,
// big-endian. An index is known by the id of its tree.
//
//	head        rows tree | for each index: its tree | unique (0 or 1) | name | shape
//	rows tree   row id        -> for each key, in order: index | key as text
//	index tree  key | row id  -> nothing
//
// See docs/internals/tables.md.
package rowset
