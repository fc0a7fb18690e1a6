package tree

import (
	"bytes"
	"errors"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
)

const (
	headerClass    = "jdbm.btree.BTree"
	directoryClass = "jdbm.htree.HashDirectory"
	bucketClass    = "jdbm.htree.HashBucket"
)

// Custom stands for the class of a jdbm2 serializer, which is not recorded.
const Custom = "custom"

// ErrUnparsed means that a record is a node, but its contents cannot be parsed.
// That need not be damage: some Java classes write what only they can read.
var ErrUnparsed = errors.New("cannot be parsed")

var errNoNode = errors.New("it is not a node of that kind of tree")

// A Tree is what the record with a tree's id says about it.
type Tree struct {
	ID     recid.ID
	Hashed bool // an HTree, which has none of the rest but jdbm2's serializers

	Comparator, KeySerializer, ValueSerializer string // class names, or ""
	Height, PageSize                           int
	Count                                      int64
	// UnknownCompression is the class that compresses the keys in jdbm 1.1, if
	// the pages cannot be read because of it.
	UnknownCompression string

	root       recid.ID
	ofJDBM11   bool
	sharesKeys bool // a key can share bytes with the one before,
	unshared   int  // but not this many at its start
}

// An Item is a key or a value.
type Item struct {
	Value java.Value
	// Raw is what a serializer wrote, and nil if the tree has none. If the
	// serializer is unknown, or Err is set, Value is Raw.
	Raw []byte
	// Err says why the output of a known serializer could not be parsed.
	Err error
}

// An Entry is a key and its value.
type Entry struct{ Key, Value Item }

// A Node is one record of a tree.
type Node struct {
	ID recid.ID
	// Size is the bytes of the record, with shared key prefixes written out.
	Size    int
	Entries []Entry
	// Err is why the node could not be read. It is recfile.ErrDamaged,
	// ErrUnparsed or a failure to read the files.
	Err error

	children []recid.ID
}

// A Forest reads the trees of one database.
type Forest struct {
	store  *recfile.Store
	values *jdbm2.Parser
	java   java.Parser
}

// NewForest returns a Forest. It uses values if the database is jdbm2's.
func NewForest(store *recfile.Store, values *jdbm2.Parser) *Forest {
	return &Forest{store: store, values: values}
}

// Recognize returns the tree whose id is that of the record, or nil.
func (f *Forest) Recognize(id recid.ID, data []byte) *Tree {
	if java.StartsWithInstance(f.stream(data), headerClass) {
		return f.header(id, data)
	}
	if f.isDirectory(data) {
		if depth, _, err := f.directory(data); err == nil && depth == 0 {
			return &Tree{ID: id, Hashed: true, root: id}
		}
	}
	return nil
}

// IsPart reports whether a record starts as a header or node of some tree does.
// A node of jdbm2 shows that by one byte, which says too little.
func (f *Forest) IsPart(data []byte) bool {
	return java.StartsWithInstance(f.stream(data), headerClass) ||
		!f.isJDBM2() && (f.isPage(data) || f.isDirectory(data) || f.isBucket(data))
}

// MayBePart is IsPart, but takes the one byte of a jdbm2 node for enough.
func (f *Forest) MayBePart(data []byte) bool {
	return f.IsPart(data) || f.isPage(data) || f.isDirectory(data) || f.isBucket(data)
}

// IsBrokenRoot reports whether a record that Recognize does not know is of a
// class that trees start with.
func (f *Forest) IsBrokenRoot(data []byte) bool {
	if !f.isJDBM2() && f.isDirectory(data) {
		_, _, err := f.directory(data)
		return err != nil
	}
	return java.StartsWithInstance(f.stream(data), headerClass)
}

// IsRootClass reports whether trees start with the class, in jdbm or in a copy
// of it under another package.
func IsRootClass(class string) bool {
	return strings.HasSuffix(class, headerClass) || strings.HasSuffix(class, directoryClass)
}

func (f *Forest) isJDBM2() bool { return f.store.Family == recfile.JDBM2 }

// stream returns the Java stream that a record starts with, if it does.
func (f *Forest) stream(data []byte) []byte {
	if f.isJDBM2() {
		return bytes.TrimPrefix(data, []byte{jdbm2.TagJava})
	}
	return data
}

func (f *Forest) isPage(data []byte) bool {
	if f.isJDBM2() {
		return len(data) > 0 && (data[0] == tagLeaf || data[0] == tagInner)
	}
	return isPage1(data)
}

func (f *Forest) isDirectory(data []byte) bool {
	if f.isJDBM2() {
		return len(data) > 0 && data[0] == tagDirectory
	}
	return java.StartsWithInstance(data, directoryClass)
}

func (f *Forest) isBucket(data []byte) bool {
	if f.isJDBM2() {
		return len(data) > 0 && data[0] == tagBucket
	}
	return java.StartsWithInstance(data, bucketClass)
}

func (f *Forest) directory(data []byte) (depth int, children []recid.ID, err error) {
	if f.isJDBM2() {
		return directory2(data)
	}
	return f.directory1(data)
}

func (f *Forest) header(id recid.ID, data []byte) *Tree {
	parse := f.java.Value
	if f.isJDBM2() {
		parse = f.values.Value
	}
	in := external(parse(data))
	t := &Tree{ID: id, Comparator: className(in.Value())}
	if !f.isJDBM2() {
		t.KeySerializer, t.ValueSerializer = className(in.Value()), className(in.Value())
	}
	t.Height, t.root, t.PageSize, t.Count = int(in.I32()), recid.ID(in.I64()), int(in.I32()), int64(in.I32())
	if !f.isJDBM2() && in.More() {
		t.readTail(in)
	}
	if in.End() != nil {
		return nil
	}
	return t
}

// external returns what an Externalizable wrote. If parsing it failed, the
// input has that error.
func external(v java.Value, err error) *java.Input {
	o, ok := v.(*java.Object)
	if err == nil && ok {
		return java.NewInput(o.Data, nil)
	}
	if err == nil {
		err = errNoNode
	}
	return java.NewInput(nil, err)
}

func className(v java.Value) string {
	if o, ok := v.(*java.Object); ok {
		return o.Class.Name
	}
	return ""
}

// NaturalOrder reports whether the comparator is known to be the natural order
// of the keys.
func (t *Tree) NaturalOrder() bool {
	switch t.Comparator {
	case "jdbm.helper.StringComparator", "jdbm.helper.IntegerComparator", "jdbm.helper.LongComparator",
		"jdbm.helper.ByteArrayComparator", "jdbm.helper.ComparableComparator",
		"java.util.Comparators$NaturalOrderComparator", "":
		return true
	}
	return false
}

// addEntries pairs keys with values, leaving out the null key that ends a BTree.
func (n *Node) addEntries(keys, values []Item) {
	n.Entries = make([]Entry, 0, len(keys))
	for i, key := range keys {
		if key.Value != nil {
			n.Entries = append(n.Entries, Entry{key, values[i]})
		}
	}
}

func opaque(raw []byte) Item { return Item{Value: raw, Raw: raw} }
