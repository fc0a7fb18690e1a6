package cachestore

import (
	"bytes"
	"fmt"
	"math"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

// Set stores a value, and evicts what it must to keep the bound. The entry that
// it stores is never among those.
func (s *Cache) Set(key, value []byte, expires, now Instant) error {
	e := entry{key: key, expires: expires, length: len(value)}
	if limit := min(s.maxBytes, record.MaxSize); e.cost() > limit {
		return fmt.Errorf("%w: the entry counts for %d bytes, and the limit is %d", fault.ErrTooLarge, e.cost(), limit)
	}
	return s.change(func() error {
		if err := s.makeWay(&e, now); err != nil {
			return err
		}
		if s.usage.saveDue(s.tx.CommitNumber()) {
			if err := s.saveUses(1); err != nil {
				return err
			}
		}
		return s.insert(&e, value)
	})
}

// makeWay removes the entry that e replaces, some that have expired, and as many
// more as the bound calls for. It gives e the standing that its key has earned.
func (s *Cache) makeWay(e *entry, now Instant) error {
	old, found, err := s.find(e.key)
	if found {
		err = s.remove(&old)
	}
	if err == nil {
		_, err = s.trim(now, math.MaxInt64, expiriesPerSet)
	}
	for target := s.maxBytes - e.cost(); err == nil && s.Bytes() > target; {
		_, err = s.trim(now, target, 1)
	}
	if err != nil {
		return err
	}
	return s.withPolicy(func(p *policy) {
		if p.stored(e.key) || old.used() {
			e.uses = 1
		}
	})
}

// Delete removes key, and does nothing else, so that a full store admits it.
func (s *Cache) Delete(key []byte) error {
	e, found, err := s.find(key)
	if !found {
		return err
	}
	return s.change(func() error { return s.discard(&e, Deleted) })
}

// Configure sets the shape of the keys and the bound. Trim enforces the bound.
func (s *Cache) Configure(shape keys.Shape, maxBytes int64) error {
	return s.change(func() error {
		s.shape, s.maxBytes = shape, maxBytes
		return nil
	})
}

// change runs fn with all the trees open, and saves the head if fn changed it.
func (s *Cache) change(fn func() error) error {
	if err := s.tx.WriteErr(); err != nil {
		return err
	}
	if err := s.openLists(); err != nil {
		return err
	}
	before := s.head
	s.begin()
	err := fn()
	if err == nil && s.head != before {
		if s.journal != nil {
			s.next = s.journal.add(s.next, s.removals)
		}
		err = s.tx.Put(s.id, record.Cache, s.append(nil))
	}
	return s.failOn(err)
}

func (s *Cache) begin() { s.journal, s.removals = s.usage.Notices.begin(s.tx, s.next), nil }

func (s *Cache) failOn(err error) error {
	if err != nil {
		return s.tx.Fail(err)
	}
	return nil
}

// insert stores e as the newest entry.
func (s *Cache) insert(e *entry, value []byte) (err error) {
	if len(value) <= maxInline {
		e.inline = value
	} else if e.record, err = s.tx.Insert(record.Node, value); err != nil {
		return err
	}
	if err := s.listExpiry(e); err != nil {
		return err
	}
	e.turn = s.next
	return s.place(e)
}

func (s *Cache) listExpiry(e *entry) (err error) {
	if e.expires != Never {
		_, err = s.expiries.Put(e.expiryKey(), nil)
	}
	return err
}

// place stores e at the turn that it has.
func (s *Cache) place(e *entry) error {
	s.next = max(s.next, e.turn+1)
	s.bytes[e.queue] += e.cost()
	if _, err := s.queues.Put(e.queueKey(), e.key); err != nil {
		return err
	}
	_, err := s.entries.Put(e.key, e.encode())
	return err
}

func (s *Cache) dequeue(e *entry) error {
	s.bytes[e.queue] -= e.cost()
	found, err := s.queues.Delete(e.queueKey())
	if err == nil && (!found || s.bytes[e.queue] < 0) {
		err = s.corrupt("key %s is not in its queue", keys.Format(e.key))
	}
	return err
}

// tell counts a removal, and keeps it for any listeners.
func (s *Cache) tell(e *entry, cause Cause) {
	if cause == Evicted {
		s.usage.Evictions.Add(1)
	}
	if s.journal != nil && cause != Deleted {
		s.removals = append(s.removals, Removal{bytes.Clone(e.key), cause})
	}
}

// discard removes an entry that nothing replaces.
func (s *Cache) discard(e *entry, cause Cause) error {
	s.tell(e, cause)
	if err := s.withPolicy(func(p *policy) { p.removed(e.key, cause == Evicted) }); err != nil {
		return err
	}
	return s.remove(e)
}

func (s *Cache) remove(e *entry) error {
	if err := s.dequeue(e); err != nil {
		return err
	}
	if e.expires != Never {
		if _, err := s.expiries.Delete(e.expiryKey()); err != nil {
			return err
		}
	}
	if _, err := s.entries.Delete(e.key); err != nil {
		return err
	}
	return s.freeValue(e)
}

func (s *Cache) freeValue(e *entry) error {
	if err := s.findValue(e); err != nil || e.record == 0 {
		return err
	}
	return s.tx.Delete(e.record)
}
