// Package tree reads the BTrees and HTrees that jdbm keeps in records.
//
// Nothing lists the trees of a database. A BTree is known by its header and an
// HTree by its directory of depth 0; their other nodes are records too.
//
//	BTree header   comparator, [key serializer, value serializer,] height, root, page size, count
//	BTree page     is leaf, [previous, next,] first used slot, keys, values or child ids
//	directory      depth, up to 256 child ids
//	bucket         depth, keys, values
//
// jdbm 1 writes these in Java serialization and names the serializers in the
// header, to which jdbm 1.1 adds how keys are compressed. jdbm2 writes all but
// the header in its own encoding, packs the keys of a page, and does not record
// serializers at all. docs/internals/jdbm11.md has the layouts of jdbm 1.1.
//
// A walk reads each node once and holds one path of the tree. A Forest is for
// one goroutine.
package tree
