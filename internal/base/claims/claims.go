// Package claims keeps transactions that run side by side from choosing the
// same pages or ids. A claim lives in memory only: on disk the thing stays free
// until its transaction commits, so a crash or a rollback leaks nothing.
package claims

import (
	"slices"
	"sort"
	"sync/atomic"
)

// Owner tells transactions apart.
type Owner uint64

var lastOwner atomic.Uint64

// NewOwner returns an Owner unlike any other.
func NewOwner() Owner { return Owner(lastOwner.Add(1)) }

// Set is a set of claimed ranges. Its zero value is empty. Callers lock it.
type Set[N ~uint64] struct {
	spans []span[N] // sorted and disjoint
}

type span[N ~uint64] struct {
	lo, hi N // hi is not included
	owner  Owner
}

// after returns the index of the first span that ends after at.
func (s *Set[N]) after(at N) int {
	return sort.Search(len(s.spans), func(i int) bool { return s.spans[i].hi > at })
}

// Claim gives [lo, hi) to owner. If another holds a part of it, nothing
// changes, and resume is where that other's claim ends.
func (s *Set[N]) Claim(owner Owner, lo, hi N) (resume N, ok bool) {
	i := s.after(lo)
	j := i
	for ; j < len(s.spans) && s.spans[j].lo < hi; j++ {
		if s.spans[j].owner != owner {
			return s.spans[j].hi, false
		}
	}
	if i > 0 && s.spans[i-1].hi == lo && s.spans[i-1].owner == owner {
		i--
	}
	if i < j {
		lo, hi = min(lo, s.spans[i].lo), max(hi, s.spans[j-1].hi)
	}
	s.spans = slices.Replace(s.spans, i, j, span[N]{lo, hi, owner})
	return 0, true
}

// Holds reports whether owner has claimed at.
func (s *Set[N]) Holds(owner Owner, at N) bool {
	i := s.after(at)
	return i < len(s.spans) && s.spans[i].lo <= at && s.spans[i].owner == owner
}

// End returns where the last claim ends, or 0.
func (s *Set[N]) End() N {
	if len(s.spans) == 0 {
		return 0
	}
	return s.spans[len(s.spans)-1].hi
}

// DropFrom ends owner's claims on from and all above it.
func (s *Set[N]) DropFrom(owner Owner, from N) {
	if i := s.after(from); i < len(s.spans) && s.spans[i].owner == owner && s.spans[i].lo < from {
		s.spans[i].hi = from
	}
	s.spans = slices.DeleteFunc(s.spans, func(sp span[N]) bool { return sp.owner == owner && sp.lo >= from })
}

// Drop ends all of owner's claims.
func (s *Set[N]) Drop(owner Owner) { s.DropFrom(owner, 0) }
