package recman

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/translation"
)

// MaxNameLen is the length of the longest name, in bytes.
const MaxNameLen = 1<<16 - 1

// Name is a name and what it holds.
type Name struct {
	Name string
	ID   ID
}

// The names are a binary trie over their hashes, in records of the store's own.
// A fork is a record with no value; a bucket lists its names in order, each as
//
//	| length (uvarint) | name | id (8) |
//
// and a record that does not exist is an empty bucket. So a change rewrites one
// bucket, however many names there are.
const (
	bucketBytes  = 2048 // above which a bucket splits
	maxNameDepth = 32
)

// trieNode numbers the nodes: 1 is the root, and n has the children 2n and 2n+1.
type trieNode uint64

const trieRoot trieNode = 1

func (n trieNode) id() record.ID { return translation.System(uint64(n)) }
func (n trieNode) depth() int    { return bits.Len64(uint64(n)) - 1 }

func (n trieNode) childFor(hash uint64) trieNode { return 2*n + trieNode(hash>>(63-n.depth())&1) }

func hashName(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return binary.BigEndian.Uint64(sum[:])
}

// bucket is a node of the trie, as it was read.
type bucket struct {
	node  trieNode
	entry entry
	names []Name
}

func (b bucket) isFork() bool { return b.entry.Kind == record.Reserved }

func (b bucket) find(name string) (int, bool) {
	return slices.BinarySearchFunc(b.names, name, func(n Name, name string) int { return strings.Compare(n.Name, name) })
}

// Named returns the id that a name holds, or ErrNotFound.
func (tx *Tx) Named(name string) (ID, error) {
	id, err := tx.named(name)
	return id, tx.owner().failedOnName("name", name, err)
}

// foundName is where a name was last found. It holds for any transaction in
// which that bucket has the same stamp. Maps look up their names at every call.
type foundName struct {
	Name
	bucket entry
	// confirmed is 1 + a commit in which it was found to hold. Readers of that
	// commit need not look at the bucket.
	confirmed atomic.Uint64
}

var nameSeed = maphash.MakeSeed()

func (tx *Tx) named(name string) (ID, error) {
	if err := tx.readErr(); err != nil {
		return 0, err
	}
	recent := &tx.db.recentNames[maphash.String(nameSeed, name)%uint64(len(tx.db.recentNames))]
	if found := recent.Load(); found != nil && found.Name.Name == name {
		reading := tx.sink == nil
		if reading && found.confirmed.Load() == tx.commit+1 {
			return found.ID, nil
		}
		if now, err := tx.source.lookup(found.bucket.ID); err == nil && now == found.bucket {
			if reading && found.confirmed.Load() <= tx.commit {
				found.confirmed.Store(tx.commit + 1)
			}
			return found.ID, nil
		}
	}
	b, err := tx.bucketFor(name, nil)
	if err != nil {
		return 0, err
	}
	i, ok := b.find(name)
	if !ok {
		return 0, ErrNotFound
	}
	if !isPending(b.entry) {
		recent.Store(&foundName{Name: b.names[i], bucket: b.entry})
	}
	return b.names[i].ID, nil
}

// SetNamed makes a name hold an id, or removes the name if id is 0. A name is any
// string of up to MaxNameLen bytes. It holds any 64 bits, which need not be a live id.
func (tx *Tx) SetNamed(name string, id ID) error {
	return tx.owner().failedOnName("set name", name, tx.setNamed(name, id))
}

func (tx *Tx) setNamed(name string, id ID) error {
	b, err := tx.bucketFor(name, tx.writeErr())
	if err != nil {
		return err
	}
	switch i, found := b.find(name); {
	case found && id == 0:
		b.names = slices.Delete(b.names, i, i+1)
	case found && b.names[i].ID != id:
		b.names[i].ID = id
	case !found && id != 0:
		b.names = slices.Insert(b.names, i, Name{name, id})
	default:
		return nil
	}
	return tx.storeBucket(b)
}

// Names yields every name in order, as they are when it starts, and ends at the
// first error.
func (tx *Tx) Names() iter.Seq2[Name, error] {
	return func(yield func(Name, error) bool) {
		var all []Name
		err := tx.readErr()
		if err == nil {
			tx.walkNames(trieRoot, func(names []Name, problem error) bool {
				all, err = append(all, names...), problem
				return err == nil
			})
		}
		if err != nil {
			yield(Name{}, tx.owner().failed("list names", err))
			return
		}
		slices.SortFunc(all, func(x, y Name) int { return strings.Compare(x.Name, y.Name) })
		for _, name := range all {
			if !yield(name, nil) {
				return
			}
		}
	}
}

// walkNames calls visit for each bucket under n, until that returns false.
func (tx *Tx) walkNames(n trieNode, visit func([]Name, error) bool) bool {
	b, err := tx.readBucket(n)
	if err != nil || !b.isFork() {
		return visit(b.names, err)
	}
	return tx.walkNames(2*n, visit) && tx.walkNames(2*n+1, visit)
}

// bucketFor returns the bucket for a name, unless there is a refusal already.
func (tx *Tx) bucketFor(name string, refused error) (bucket, error) {
	if refused != nil {
		return bucket{}, refused
	}
	if len(name) > MaxNameLen {
		return bucket{}, fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(name), MaxNameLen)
	}
	for n, hash := trieRoot, hashName(name); ; n = n.childFor(hash) {
		if b, err := tx.readBucket(n); err != nil || !b.isFork() {
			return b, err
		}
	}
}

func (tx *Tx) readBucket(n trieNode) (bucket, error) {
	e, data, err := tx.readSystem(n.id())
	if err != nil {
		return bucket{}, err
	}
	b := bucket{node: n, entry: e}
	var ok bool
	if b.names, ok = decodeNames(data); !ok || b.isFork() && n.depth() == maxNameDepth {
		return bucket{}, fault.Corruptf("the names at address %v are malformed", e.Addr())
	}
	return b, nil
}

func decodeNames(data []byte) (names []Name, ok bool) {
	text := string(data)
	for at := 0; at < len(data); {
		length, n := binary.Uvarint(data[at:])
		if at += n; n <= 0 || length > MaxNameLen || int(length)+8 > len(data)-at {
			return nil, false
		}
		end := at + int(length)
		names, at = append(names, Name{text[at:end], ID(binary.LittleEndian.Uint64(data[end:]))}), end+8
	}
	return names, true
}

func encodeNames(names []Name) (data []byte) {
	for _, n := range names {
		data = append(binary.AppendUvarint(data, uint64(len(n.Name))), n.Name...)
		data = binary.LittleEndian.AppendUint64(data, uint64(n.ID))
	}
	return data
}

// storeBucket writes a bucket, and splits it if it is too big.
func (tx *Tx) storeBucket(b bucket) error {
	if len(b.names) == 0 {
		return tx.sink.fail(tx.dropBucket(b))
	}
	data := encodeNames(b.names)
	if len(data) <= bucketBytes || len(b.names) == 1 || b.node.depth() == maxNameDepth {
		_, err := tx.submit(change{old: b.entry, kind: record.Node, data: data})
		return err
	}
	return tx.sink.savepoint(func() error {
		halves := [2]bucket{}
		for _, name := range b.names {
			child := b.node.childFor(hashName(name.Name))
			halves[child%2] = bucket{child, entry{ID: child.id()}, append(halves[child%2].names, name)}
		}
		for _, half := range halves {
			if len(half.names) > 0 {
				if err := tx.storeBucket(half); err != nil {
					return err
				}
			}
		}
		_, err := tx.submit(change{old: b.entry, kind: record.Reserved})
		return err
	})
}

// dropBucket deletes an emptied bucket, and each fork above that it leaves bare.
func (tx *Tx) dropBucket(b bucket) error {
	for {
		if err := tx.remove(b.entry); err != nil || b.node == trieRoot {
			return err
		}
		sibling, err := tx.readBucket(b.node ^ 1)
		if err != nil || sibling.entry.Kind != record.Dead {
			return err
		}
		if b, err = tx.readBucket(b.node / 2); err != nil {
			return err
		}
	}
}
