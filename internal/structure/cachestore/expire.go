package cachestore

import (
	"bytes"
	"encoding/binary"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

// expiriesPerSet is how many expired entries a Set removes. It is more than the
// one entry that a Set adds, and little enough for a store that is nearly full.
const expiriesPerSet = 4

// Trim removes up to limit entries: those that have expired, and then others
// until the rest count for no more than target. It reports whether any may be
// left to remove. It does nothing but remove, so a full store admits it.
func (s *Cache) Trim(now Instant, target int64, limit int) (more bool, err error) {
	err = s.change(func() (err error) {
		more, err = s.trim(now, target, limit)
		return err
	})
	return more, err
}

func (s *Cache) trim(now Instant, target int64, limit int) (more bool, err error) {
	for range limit {
		if more, err = s.expireOne(now); err == nil && !more && s.Bytes() > target {
			more, err = true, s.evictOne()
		}
		if err != nil || !more {
			break
		}
	}
	return more, err
}

// expireOne removes the entry that expired first, if any has.
func (s *Cache) expireOne(now Instant) (removed bool, err error) {
	c := s.expiries.Scan(keys.Span{High: binary.BigEndian.AppendUint64(nil, uint64(max(now, 0))+1)}, false)
	defer c.Close()
	if !c.Next() {
		return false, c.Err()
	}
	listed := bytes.Clone(c.Key())
	e, found, err := s.find(listed[min(expiryLen, len(listed)):])
	if err != nil {
		return false, err
	} else if !found || !bytes.Equal(e.expiryKey(), listed) {
		return false, s.corrupt("it lists an expiry that no entry has")
	}
	return true, s.discard(&e, Expired)
}
