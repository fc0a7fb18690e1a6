package rowset

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

// An Index is an index as a table's head records it.
type Index struct {
	Tree   record.ID
	Name   string
	Unique bool
	Shape  keys.Shape
}

type head struct {
	rows    record.ID
	indexes []Index // shared between transactions, so replaced and never changed
}

func (h head) encode() []byte {
	data := binary.AppendUvarint(nil, uint64(h.rows))
	for _, x := range h.indexes {
		var unique byte
		if x.Unique {
			unique = 1
		}
		data = append(binary.AppendUvarint(data, uint64(x.Tree)), unique)
		data = appendText(appendText(data, x.Name), x.Shape)
	}
	return data
}

func parseHead(data []byte) (h head, ok bool) {
	r := reader{rest: data}
	h.rows = record.ID(r.number())
	for len(r.rest) > 0 {
		tree, unique := record.ID(r.number()), r.number()
		x := Index{Tree: tree, Unique: unique == 1, Name: string(r.text()), Shape: keys.Shape(r.text())}
		clash := func(y Index) bool { return y.Tree == x.Tree || y.Name == x.Name }
		if unique > 1 || !x.Shape.Valid() || x.Tree == h.rows ||
			len(h.indexes) == maxIndexes || slices.ContainsFunc(h.indexes, clash) {
			return h, false
		}
		h.indexes = append(h.indexes, x)
	}
	return h, !r.failed
}

// A Key is one encoded key of a row.
type Key struct {
	Index record.ID // the index's tree
	Bytes []byte
}

func compareKeys(a, b Key) int {
	return cmp.Or(cmp.Compare(a.Index, b.Index), bytes.Compare(a.Bytes, b.Bytes))
}

// tidy sorts list and removes what is repeated.
func tidy(list []Key) []Key {
	slices.SortFunc(list, compareKeys)
	return slices.CompactFunc(list, func(a, b Key) bool { return compareKeys(a, b) == 0 })
}

// without returns the keys of a that are not in b. Both are tidy.
func without(a, b []Key) (rest []Key) {
	for _, k := range a {
		if _, found := slices.BinarySearchFunc(b, k, compareKeys); !found {
			rest = append(rest, k)
		}
	}
	return rest
}

func appendKeys(dst []byte, list []Key) []byte {
	for _, k := range list {
		dst = appendText(binary.AppendUvarint(dst, uint64(k.Index)), k.Bytes)
	}
	return dst
}

// parseKeys reads the keys of a row, which stay a part of data.
func (h head) parseKeys(data []byte) (list []Key, ok bool) {
	r := reader{rest: data}
	for len(r.rest) > 0 {
		k := r.key()
		if _, known := h.index(k.Index); !known || len(k.Bytes) == 0 || len(k.Bytes) > keys.MaxLen ||
			len(list) > 0 && compareKeys(list[len(list)-1], k) >= 0 {
			return nil, false
		}
		list = append(list, k)
	}
	return list, !r.failed
}

func (h head) index(tree record.ID) (Index, bool) {
	for _, x := range h.indexes {
		if x.Tree == tree {
			return x, true
		}
	}
	return Index{}, false
}

// rowIDLen is the length of a row id in a tree's key. Ids are below 2^53, so
// the first byte is never FF, and an index key before it keeps its order.
const rowIDLen = 8

// EntryKey returns the key under which an index tree holds key for a row, or
// with a nil key, that of the row in the rows tree.
func EntryKey(key []byte, row record.ID) []byte {
	return appendEntryKey(make([]byte, 0, len(key)+rowIDLen), key, row)
}

func appendEntryKey(dst, key []byte, row record.ID) []byte {
	return binary.BigEndian.AppendUint64(append(dst, key...), uint64(row))
}

// SplitEntryKey undoes EntryKey. The row is 0 if entry is malformed.
func SplitEntryKey(entry []byte) (key []byte, row record.ID) {
	at := len(entry) - rowIDLen
	if at < 0 {
		return nil, 0
	}
	return entry[:at], record.ID(binary.BigEndian.Uint64(entry[at:]))
}

func appendText[T ~string | []byte](dst []byte, text T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// A reader takes fields from the front of rest. After a failure rest is empty.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) number() uint64 {
	u, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.rest, r.failed = nil, true
		return 0
	}
	r.rest = r.rest[n:]
	return u
}

func (r *reader) text() []byte {
	n := r.number()
	if n > uint64(len(r.rest)) {
		r.rest, r.failed = nil, true
		return nil
	}
	text := r.rest[:n]
	r.rest = r.rest[n:]
	return text
}

func (r *reader) key() Key { return Key{Index: record.ID(r.number()), Bytes: r.text()} }
