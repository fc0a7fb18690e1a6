package cachestore

import (
	"errors"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// HeadDistance is how many ids after its tree of entries Create makes a head.
const HeadDistance = 3

// IsEntry reports whether an entry of a tree can be one of a tree of entries.
func IsEntry(key, value []byte) bool {
	_, err := new(Cache).parseEntry(key, value)
	return err == nil && keys.Any.Fits(key)
}

// IsListing reports whether it can be one of the queues or the expiries.
func IsListing(key, value []byte) bool {
	if len(key) == len(new(entry).queueKey()) && queue(key[0]) < numQueues {
		return keys.Any.Fits(value)
	}
	return value != nil && len(value) == 0 && len(key) > expiryLen && keys.Any.Fits(key[expiryLen:])
}

// A Wreck is what is left of a cache. Its entries say all that its lists did.
type Wreck struct {
	census   *tree.Census
	entries  *tree.Remains
	shape    keys.Shape
	maxBytes int64
}

// Examine claims the remains of a cache. It gives fault.ErrCorrupt if the head
// is of no use.
func Examine(c *tree.Census, id record.ID) (*Wreck, error) {
	s := Cache{id: id, tx: c.Tx()}
	if err := s.readHead(); err != nil {
		return nil, err
	}
	w := &Wreck{census: c, shape: s.shape, maxBytes: s.maxBytes}
	var err error
	w.entries, err = c.Claim(s.entriesID, record.Node)
	return w, err
}

// Headless claims a tree of entries whose cache has lost its head, or with 0,
// nothing. The next Open gives the cache a bound.
func Headless(c *tree.Census, entries record.ID) (w *Wreck, err error) {
	w = &Wreck{census: c}
	if w.entries, err = c.Claim(entries, record.Node); err == nil {
		w.shape, err = w.entries.Shape()
	}
	return w, err
}

// Rebuild makes a cache of the entries that survive, with its head at id, and
// says what was kept.
func (w *Wreck) Rebuild(id record.ID) (kept string, err error) {
	s := Cache{id: id, tx: w.census.Tx(), head: head{shape: w.shape, maxBytes: w.maxBytes}}
	if s.entries, err = w.entries.Restart(); err != nil {
		return "", err
	}
	for _, t := range []*tree.Tree{&s.queues, &s.expiries} {
		if *t, err = tree.Create(s.tx); err != nil {
			return "", err
		}
	}
	s.entriesID, s.queuesID, s.expiriesID = s.entries.ID(), s.queues.ID(), s.expiries.ID()
	if err := w.entries.Take(func(key, data []byte) error { return w.restore(&s, key, data) }); err != nil {
		return "", err
	}
	n, err := s.Len()
	if kept = w.entries.Tally(n, "entries"); w.maxBytes == 0 {
		kept += ", and takes its bound from the next Open"
	}
	return kept, errors.Join(err, s.tx.Put(id, record.Cache, s.append(nil)))
}

// restore puts back an entry, if it is whole and its key and its turn are free.
func (w *Wreck) restore(s *Cache, key, data []byte) error {
	e, err := s.parseEntry(key, data)
	if err == nil {
		err = s.checkEntry(&e)
	}
	if errors.Is(err, fault.ErrCorrupt) {
		return nil
	}
	keyTaken, keyErr := s.entries.Has(key)
	turnTaken, turnErr := s.queues.Has(e.queueKey())
	if err := errors.Join(err, keyErr, turnErr); err != nil || keyTaken || turnTaken {
		return err
	}
	if e.record != 0 && !w.census.ClaimValue(e.record) {
		return nil
	}
	return errors.Join(s.listExpiry(&e), s.place(&e))
}
