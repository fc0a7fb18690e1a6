// Package record has the words in which every layer speaks of a record: its id,
// its kind, and the stamp of one version of it.
package record

// ID is a logical row id. Programs know it as recman.ID.
type ID uint64

// MaxSize is the longest record that goes in or out in one piece: 1 GiB.
const MaxSize = 1 << 30

// Kind says what an id stands for. The numbers are part of the file format.
type Kind uint8

// Only Value and Row appear in IDs and Count and can be fetched by users, and
// only Value and Reserved can be updated or deleted by them.
const (
	Dead     Kind = 0 // deleted
	Reserved Kind = 2 // an id that has no value yet
	Value    Kind = 3 // a user's value
	Row      Kind = 4 // a user's value that belongs to a table
	Map      Kind = 5 // the head of an ordered map
	Table    Kind = 6 // the head of a table
	Cache    Kind = 7 // the head of a persistent cache
	Node     Kind = 8 // any other part of a map, table or cache
)

// Counted reports whether records of this kind are the user's.
func (k Kind) Counted() bool { return k == Value || k == Row }

// IsHead reports whether a record of this kind stands for a whole structure.
func (k Kind) IsHead() bool { return k == Map || k == Table || k == Cache }

// Stamp identifies one version of one id's bytes, in any transaction of a DB. Now
// and then a version gets a new one.
// The zero Stamp marks a version that has no identity yet: do not cache it.
type Stamp struct{ A, B uint64 }
