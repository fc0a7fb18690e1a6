package cachestore

import (
	"bytes"
	"encoding/binary"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

const (
	trialShare = 10 // the trial queue may keep 1/trialShare of the bound
	// choresPerChange is how many expired entries a Set removes, and how many
	// keys' uses it saves. It is more than the one entry that a Set adds, and
	// little enough for a store that is nearly full.
	choresPerChange = 4
	// maxReprieves bounds the used entries that one call moves on in its search
	// for an unused one, and so its time, however large the cache.
	maxReprieves = 4096
)

// Trim removes up to limit entries: those that have expired, and then others
// until the rest count for no more than target. It reports whether any may be
// left to remove. With a limit of 1 it adds to no record.
func (s *Cache) Trim(now Instant, target int64, limit int) (more bool, err error) {
	more = true
	err = s.change(func() (err error) {
		for reprieves := limit - 1; limit > 0 && more && err == nil; limit-- {
			if s.Bytes() > target {
				err = s.shed(now, &reprieves)
			} else {
				more, err = s.expireOne(now)
			}
		}
		return err
	})
	return more, err
}

// SaveUses writes down all the uses that are noted in memory.
func (s *Cache) SaveUses() error {
	return s.change(func() error { return s.saveUses(maxNotes) })
}

func (s *Cache) upkeep(now Instant) error {
	for range choresPerChange {
		if _, err := s.expireOne(now); err != nil {
			return err
		}
	}
	return s.saveUses(choresPerChange)
}

func (s *Cache) saveUses(limit int) error {
	for range limit {
		key, uses := s.usage.takeOldest()
		if key == nil {
			break
		}
		e, found, err := s.find(key)
		if found && e.uses < maxUses {
			e.uses = min(e.uses+uses, maxUses)
			_, err = s.entries.Put(key, e.encode())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// expireOne removes the entry that expired first, if any has.
func (s *Cache) expireOne(now Instant) (removed bool, err error) {
	listed, _, err := first(&s.expiries, keys.Span{High: binary.BigEndian.AppendUint64(nil, uint64(max(now, 0))+1)})
	if listed == nil {
		return false, err
	}
	e, found, err := s.find(listed[min(expiryLen, len(listed)):])
	if err != nil {
		return false, err
	} else if !found || !bytes.Equal(e.expiryKey(), listed) {
		return false, s.corrupt("it lists an expiry that no entry has")
	}
	return true, s.remove(&e)
}

// shed removes one entry: an expired one, or else the one least worth keeping.
func (s *Cache) shed(now Instant, reprieves *int) error {
	if removed, err := s.expireOne(now); removed || err != nil {
		return err
	}
	for ; ; *reprieves-- {
		e, err := s.candidate()
		if err != nil {
			return err
		}
		if e.uses = min(e.uses+s.usage.take(e.key), maxUses); e.uses == 0 || *reprieves == 0 {
			s.usage.evicted(&e, s.next)
			return s.remove(&e)
		}
		if err := s.dequeue(&e); err != nil {
			return err
		}
		e.queue, e.uses = mainQueue, e.uses-1
		if err := s.enqueue(&e); err != nil {
			return err
		}
	}
}

// candidate returns the oldest entry of the queue that must give one up.
func (s *Cache) candidate() (entry, error) {
	q := mainQueue
	if s.bytes[trialQueue] > s.Bytes()/trialShare || s.bytes[mainQueue] == 0 {
		q = trialQueue
	}
	listed, key, err := first(&s.queues, keys.Span{Low: []byte{byte(q)}, High: []byte{byte(q) + 1}})
	if err != nil {
		return entry{}, err
	}
	e, found, err := s.find(key)
	if err == nil && (!found || !bytes.Equal(e.queueKey(), listed)) {
		err = s.corrupt("its queues do not match its entries")
	}
	return e, err
}

// first returns copies of the first key and value in span, or a nil key.
func first(t *tree.Tree, span keys.Span) (key, value []byte, err error) {
	c := t.Scan(span, false)
	defer c.Close()
	if !c.Next() {
		return nil, nil, c.Err()
	}
	if value, err = c.Value(); err != nil {
		return nil, nil, err
	}
	return bytes.Clone(c.Key()), bytes.Clone(value), nil
}
