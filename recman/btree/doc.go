// Package btree keeps ordered maps in a recman store.
//
// A [Map] is only a definition: a name or an id, and the types of its keys and
// values. It holds no data, may be a package-level variable, and is safe for
// concurrent use. Every call takes a transaction, with which the map commits,
// rolls back and is seen in snapshots. A call that is refused changes nothing.
//
//	var stock = btree.New[string, int]("stock")
//
//	err := db.Write(func(tx *recman.Tx) error {
//		return stock.Put(tx, "apples", 12)
//	})
//
// # Keys and values
//
// A key is a bool, an integer (ids too), a float, a time.Time, a string, bytes,
// or a struct, array or slice of keys, and sorts in its natural order. With
// type any, one map holds a mix. A key takes at most 8 KiB.
//
// A value is whatever the store's serializer accepts, of any size. Keys and
// values are encoded during the call, and those returned are the caller's own.
//
// # Changes during iteration
//
// A loop may change the map that it ranges over. Each step yields the entry
// that at that moment follows the key yielded last. So an entry put ahead of
// the loop is seen, and one deleted ahead of it is not.
//
// A map is a B+tree whose root lies in the record that gives the map its id.
// The order of keys is set out in docs/maps.md, and the bytes of the records in
// docs/internals/maps.md.
package btree
