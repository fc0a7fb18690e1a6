package cachestore

import (
	"fmt"
	"slices"
	"sync"

	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// A Cause is why an entry was removed.
type Cause uint8

// The causes. Listeners do not hear of Deleted.
const (
	Deleted Cause = iota
	Expired
	Evicted
)

// A Removal is an entry that the cache removed of its own accord.
type Removal struct {
	Key   []byte
	Cause Cause
}

// Notices tells listeners of the removals that were committed.
//
// A transaction does not say how it ended. So while anyone listens, each change
// leaves the head with a next turn that no other change has left there: its
// ticket. Whoever finds that ticket in the head from another transaction knows
// that the change was committed. The next change looks before it overwrites it,
// and the transaction itself looks once it has ended.
type Notices struct {
	// Latest opens the cache as of the latest commit, or leaves s alone. It is
	// set before the first listener.
	Latest func(s *Cache)

	mu        sync.Mutex
	listeners []*func(Removal) // replaced, never changed
	last      turn
	holders   map[turn]*journal
}

// A journal holds the changes of one transaction to one cache.
type journal struct {
	notices   *Notices
	changes   []ticketed // in rising order
	committed turn       // the ticket that has been found in the head
}

type ticketed struct {
	ticket   turn
	removals []Removal
}

// Listen has fn called with each removal, until stop is called.
func (n *Notices) Listen(fn func(Removal)) (stop func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners = append(slices.Clip(n.listeners), &fn)
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.listeners = slices.DeleteFunc(slices.Clone(n.listeners), func(l *func(Removal)) bool { return l == &fn })
	}
}

// begin is called before a change, with the next turn that it finds. It returns
// the transaction's journal, or nil if nobody listens.
func (n *Notices) begin(tx raw.Tx, found turn) *journal {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.listeners) == 0 {
		return nil
	}
	j := tx.Local(raw.Key(fmt.Sprintf("cache journal %p", n)), func() raw.Local { return &journal{notices: n} }).(*journal)
	if holder := n.holders[found]; holder != nil && holder != j {
		holder.committed = found
	}
	j.keepThrough(found) // a savepoint has undone the rest
	return j
}

// keepThrough forgets the changes after a ticket. The caller holds the lock.
func (j *journal) keepThrough(ticket turn) {
	for last := len(j.changes) - 1; last >= 0 && j.changes[last].ticket > ticket; last-- {
		delete(j.notices.holders, j.changes[last].ticket)
		j.changes = j.changes[:last]
	}
}

// add records a change, and returns its ticket, which is at least next.
func (j *journal) add(next turn, removals []Removal) turn {
	n := j.notices
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.holders == nil {
		n.holders = map[turn]*journal{}
	}
	n.last = max(n.last+1, next)
	n.holders[n.last] = j
	j.changes = append(j.changes, ticketed{n.last, removals})
	return n.last
}

func (*journal) Flush() error { return nil }
func (*journal) Reset()       {}

// End calls the listeners, which may start transactions of their own.
func (j *journal) End() {
	n := j.notices
	var latest Cache
	n.Latest(&latest)
	n.mu.Lock()
	if n.holders[latest.next] == j {
		j.committed = latest.next
	}
	j.keepThrough(j.committed)
	committed, listeners := j.changes, n.listeners
	j.keepThrough(0)
	n.mu.Unlock()
	for _, change := range committed {
		for _, r := range change.removals {
			for _, hear := range listeners {
				(*hear)(r)
			}
		}
	}
}
