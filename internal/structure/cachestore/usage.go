package cachestore

import (
	"sync"
	"sync/atomic"
)

const (
	// noteBytes bounds the memory of uses that are not saved. Further ones steer
	// eviction all the same, but are forgotten at a restart.
	noteBytes    = 4 << 20
	noteOverhead = 80
	// commitsPerSave is how many commits share the cost of saving one use, which
	// is the writing of a leaf.
	commitsPerSave = 3
)

// Usage is what a process knows of a cache's use, and the store does not. Its
// zero value is ready.
type Usage struct {
	Evictions atomic.Int64
	Notices   Notices

	mu     sync.Mutex
	policy policy
	hand   []byte // the key in the queues at which the search for a victim goes on

	// notes are the keys that were hit while their entries said that they had no uses.
	notes   map[string]bool
	order   []string // the notes, oldest first
	bytes   int      // of the notes
	savedAt uint64   // the commit after which a note was last saved
}

// Unsaved reports whether there may be uses to save.
func (u *Usage) Unsaved() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.order) > 0
}

// withPolicy runs fn under the lock, on a policy that fits the cache.
func (s *Cache) withPolicy(fn func(*policy)) error {
	entries, err := s.Len()
	if err != nil {
		return err
	}
	u := s.usage
	u.mu.Lock()
	defer u.mu.Unlock()
	u.policy.fit(entries, s.Bytes(), s.maxBytes)
	fn(&u.policy)
	return nil
}

// note keeps a use of key for saving. The caller holds the lock.
func (u *Usage) note(key []byte) {
	if u.bytes+len(key)+noteOverhead > noteBytes || u.notes[string(key)] {
		return
	}
	if u.notes == nil {
		u.notes = map[string]bool{}
	}
	owned := string(key)
	u.notes[owned], u.order = true, append(u.order, owned)
	u.bytes += len(key) + noteOverhead
}

// takeNote returns the oldest note and forgets it, or returns nil.
func (u *Usage) takeNote() []byte {
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.order) == 0 {
		return nil
	}
	oldest := u.order[0]
	u.order[0], u.order = "", u.order[1:]
	u.bytes -= len(oldest) + noteOverhead
	delete(u.notes, oldest)
	return []byte(oldest)
}

// saveDue reports whether the transaction that began on commit should save a use.
func (u *Usage) saveDue(commit uint64) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if commit < u.savedAt+commitsPerSave {
		return false
	}
	u.savedAt = commit
	return true
}

// SaveUses writes down all the uses that are noted in memory.
func (s *Cache) SaveUses() error {
	return s.change(func() error { return s.saveUses(noteBytes / noteOverhead) })
}

func (s *Cache) saveUses(limit int) error {
	for range limit {
		key := s.usage.takeNote()
		if key == nil {
			break
		}
		e, found, err := s.find(key)
		if found && !e.used() {
			e.uses = 1
			_, err = s.entries.Put(key, e.encode())
		}
		if err != nil {
			return err
		}
	}
	return nil
}
