// Package table keeps typed sets of records, with indexes, in a recman store.
//
// A [Table] and its indexes are only definitions. They hold no data, may be
// package-level variables, and are safe for concurrent use. Every call takes a
// transaction, with which rows and indexes commit, roll back and are seen in
// snapshots. A call that is refused changes nothing.
//
//	var (
//		users   = table.New[User]("users")
//		byEmail = table.NewUniqueIndex(users, "email", func(u User) string { return u.Email })
//	)
//
// Each row is a record of the store, so its [recman.Ref] can be kept in other
// values and fetched without the table. Only the table can update or delete it.
//
// # Indexes
//
// An index key is anything that can be a key in package btree. A key function
// is given the row as a fetch would return it. It must depend on that alone, and
// must not change it.
//
// An index that is new to a table is built over the existing rows by
// [Table.Build], or by the first insert, update or search in a write
// transaction. Until then a search gives the same result by reading every row.
//
// No write leaves an index stale. If the stored table has an index that the
// definition lacks, or declares with another key type or uniqueness, Insert and
// Update give [ErrIndexMismatch], or drop it after [Table.AutoDropIndexes]. Build
// finds out that a key function has changed, and builds its index again.
//
// # Searches
//
// A [Range] is a stretch of an index, or of the whole table. It yields rows, refs
// or keys, counts them, or cuts them into pages with [Range.Page]. [Range.And]
// keeps the rows that are in a range of another index too.
//
// # Changes during iteration
//
// A loop may change the table that it ranges over. Each step yields the row
// that at that moment follows the one yielded last. A row whose key is moved
// ahead of the loop is therefore met again.
//
// The bytes of a table's records are set out in docs/internals/tables.md.
package table
