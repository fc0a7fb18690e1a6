package cachestore

import (
	"bytes"
	"errors"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

// Drop deletes the cache with all its records.
func (s *Cache) Drop() error {
	if err := s.openLists(); err != nil {
		return err
	}
	s.begin()
	err := s.uproot(func(*entry) {})
	if err == nil {
		err = s.tx.Delete(s.id)
	}
	return s.failOn(err)
}

// Clear evicts every entry. It frees whole nodes, where removing entries one by
// one writes smaller ones, so it needs almost no room.
func (s *Cache) Clear(now Instant) error {
	return s.change(func() error {
		err := s.uproot(func(e *entry) {
			if e.expired(now) {
				s.tell(e, Expired)
			} else {
				s.tell(e, Evicted)
			}
		})
		if err != nil {
			return err
		}
		clear(s.bytes[:])
		return s.plant()
	})
}

// uproot deletes the trees and the long values, and shows visit each entry.
func (s *Cache) uproot(visit func(*entry)) error {
	err := each(&s.entries, func(key, data []byte) error {
		e, err := s.parseEntry(key, data)
		if err != nil {
			return err
		}
		visit(&e)
		return s.freeValue(&e)
	})
	if err != nil {
		return err
	}
	return errors.Join(s.entries.Drop(nil), s.queues.Drop(nil), s.expiries.Drop(nil))
}

// DeleteSome removes the first entries, up to limit. It is for a Drop that is too
// large for one transaction.
func (s *Cache) DeleteSome(limit int) error {
	return s.change(func() error {
		c := s.entries.Scan(keys.Span{}, false)
		defer c.Close()
		for ; limit > 0 && c.Next(); limit-- {
			e, _, err := s.find(bytes.Clone(c.Key()))
			if err == nil {
				err = s.remove(&e)
			}
			if err != nil {
				return err
			}
		}
		return c.Err()
	})
}
