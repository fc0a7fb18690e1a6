package cachestore

import (
	"hash/crc64"
	"sync"
	"sync/atomic"
)

const (
	// noteBytes bounds the memory of uses that are not saved. Uses of further
	// keys go unnoticed until a change has made room.
	noteBytes    = 4 << 20
	noteOverhead = 80
	maxNotes     = noteBytes / noteOverhead
	ghostSlots   = 1 << 15
)

var ghostHash = crc64.MakeTable(crc64.ECMA)

// Usage is what a process knows of a cache's use, and the store does not. Its
// zero value is ready.
type Usage struct {
	Evictions atomic.Int64

	mu    sync.Mutex
	uses  map[string]uint8
	order []string // the keys of uses, oldest first, and some that were taken
	bytes int      // of order

	// ghosts are keys that failed their trial, by hash. A newer one takes the
	// slot of an older.
	ghosts *[ghostSlots]ghost
}

type ghost struct{ mark, turn uint32 }

// Unsaved reports whether there may be uses to save.
func (u *Usage) Unsaved() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.uses) > 0
}

func (u *Usage) note(key []byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	uses, known := u.uses[string(key)]
	if uses == maxUses || !known && u.bytes+len(key)+noteOverhead > noteBytes {
		return
	}
	if u.uses == nil {
		u.uses = map[string]uint8{}
	}
	owned := string(key)
	if u.uses[owned] = uses + 1; !known {
		u.order = append(u.order, owned)
		u.bytes += len(key) + noteOverhead
	}
}

// take returns the uses of key, and forgets them.
func (u *Usage) take(key []byte) uint8 {
	u.mu.Lock()
	defer u.mu.Unlock()
	uses := u.uses[string(key)]
	delete(u.uses, string(key))
	return uses
}

// takeOldest is take for the key that was noted first, or returns a nil key.
func (u *Usage) takeOldest() (key []byte, uses uint8) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for len(u.order) > 0 {
		oldest := u.order[0]
		u.order[0], u.order = "", u.order[1:]
		u.bytes -= len(oldest) + noteOverhead
		if uses := u.uses[oldest]; uses > 0 {
			delete(u.uses, oldest)
			return []byte(oldest), uses
		}
	}
	return nil, 0
}

func (u *Usage) evicted(e *entry, now turn) {
	u.Evictions.Add(1)
	if e.queue != trialQueue {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.ghosts == nil {
		u.ghosts = new([ghostSlots]ghost)
	}
	slot, mark := ghostOf(e.key)
	u.ghosts[slot] = ghost{mark, uint32(now)}
}

// failedLately reports whether key failed its trial in the last so many turns.
func (u *Usage) failedLately(key []byte, now turn, turns int64) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.ghosts == nil {
		return false
	}
	slot, mark := ghostOf(key)
	g := u.ghosts[slot]
	return g.mark == mark && int64(uint32(now)-g.turn) <= turns
}

// ghostOf returns where a key's ghost goes, and the mark that it is known by.
func ghostOf(key []byte) (slot int, mark uint32) {
	hash := crc64.Checksum(key, ghostHash)
	return int(hash % ghostSlots), uint32(hash>>32) | 1
}
