package recid

import (
	"iter"
	"maps"
	"math/bits"
	"slices"
)

// An ID is a record id. Zero is none.
type ID uint64

// A Set is a set of ids. It takes a few bytes for each, because ids come in
// runs. The zero value is empty.
type Set struct{ words map[ID]uint64 }

// Has reports whether id is in the set.
func (s *Set) Has(id ID) bool { return s.words[id/64]&(1<<(id%64)) != 0 }

// Add adds id and reports whether it is new.
func (s *Set) Add(id ID) bool {
	if s.Has(id) {
		return false
	}
	s.or(id/64, 1<<(id%64))
	return true
}

// Len returns the number of ids.
func (s *Set) Len() (n int64) {
	for _, word := range s.words {
		n += int64(bits.OnesCount64(word))
	}
	return n
}

// AddAll adds the ids of other.
func (s *Set) AddAll(other *Set) {
	for index, word := range other.words {
		s.or(index, word)
	}
}

// RemoveAll removes the ids of other.
func (s *Set) RemoveAll(other *Set) {
	for index := range s.words {
		s.words[index] &^= other.words[index]
	}
}

// All yields the ids in ascending order.
func (s *Set) All() iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for _, index := range slices.Sorted(maps.Keys(s.words)) {
			for word := s.words[index]; word != 0; word &= word - 1 {
				if !yield(64*index + ID(bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

func (s *Set) or(index ID, word uint64) {
	if s.words == nil {
		s.words = map[ID]uint64{}
	}
	s.words[index] |= word
}
