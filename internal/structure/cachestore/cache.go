package cachestore

import (
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// A Cache is one cache in one transaction. It goes out of date when another
// Cache changes the cache, so each call opens its own.
type Cache struct {
	head
	id    record.ID
	tx    raw.Tx
	usage *Usage

	entries          tree.Tree
	queues, expiries tree.Tree // opened only for a change or a check

	journal  *journal // of the change under way, if anyone listens
	removals []Removal
}

// Create makes an empty cache and returns the id of its head.
func Create(tx raw.Tx, shape keys.Shape, maxBytes int64) (record.ID, error) {
	s := Cache{tx: tx, head: head{shape: shape, maxBytes: maxBytes}}
	if err := s.plant(); err != nil {
		return 0, err
	}
	return tx.Insert(record.Cache, s.append(nil))
}

// plant gives the head three new trees.
func (s *Cache) plant() (err error) {
	for _, t := range []*tree.Tree{&s.entries, &s.queues, &s.expiries} {
		if *t, err = tree.Create(s.tx); err != nil {
			return err
		}
	}
	s.entriesID, s.queuesID, s.expiriesID = s.entries.ID(), s.queues.ID(), s.expiries.ID()
	return nil
}

// Open opens the cache whose head is id. It gives fault.ErrInvalid if id is
// anything else.
func (s *Cache) Open(tx raw.Tx, id record.ID, usage *Usage) (err error) {
	s.id, s.tx, s.usage = id, tx, usage
	if err = s.readHead(); err == nil {
		s.entries, err = tree.Open(tx, s.entriesID)
	}
	return err
}

func (s *Cache) readHead() error {
	switch e, err := s.tx.Lookup(s.id); {
	case errors.Is(err, fault.ErrNotFound) || err == nil && e.Kind != record.Cache:
		return fmt.Errorf("%w: the name holds %d, which is not a cache", fault.ErrInvalid, s.id)
	case err != nil:
		return err
	}
	data, _, err := s.tx.Read(s.id, nil)
	if err != nil {
		return err
	}
	return s.parseHead(data)
}

func (s *Cache) openLists() (err error) {
	if s.queues, err = tree.Open(s.tx, s.queuesID); err == nil {
		s.expiries, err = tree.Open(s.tx, s.expiriesID)
	}
	return err
}

// Shape returns the shape of the keys, or "" if a salvage lost it.
func (s *Cache) Shape() keys.Shape { return s.shape }

// MaxBytes returns the bound, or 0 if a salvage lost it.
func (s *Cache) MaxBytes() int64 { return s.maxBytes }

// Bytes returns what the entries count for against the bound.
func (s *Cache) Bytes() int64 { return s.bytes[trialQueue] + s.bytes[mainQueue] }

// Len returns the number of entries, expired or not.
func (s *Cache) Len() (int64, error) { return s.entries.Len() }

// An Item is an entry as its users see it.
type Item struct {
	Key, Value []byte
	Expires    Instant
}

// Get returns the entry of key, unless it has expired, and records the request
// in memory. It writes nothing.
func (s *Cache) Get(key []byte, now Instant) (item Item, found bool, err error) {
	e, found, err := s.find(key)
	if err != nil {
		return item, false, err
	}
	hit := found && !e.expired(now)
	err = s.withPolicy(func(p *policy) {
		if found && !hit {
			p.removed(key, false) // this miss is no fault of the policy
		}
		if p.asked(key, hit); hit && !e.used() {
			s.usage.note(key)
		}
	})
	if err != nil || !hit {
		return item, false, err
	}
	return s.item(&e)
}

// Peek is Get that does not count as a request.
func (s *Cache) Peek(key []byte, now Instant) (item Item, found bool, err error) {
	e, found, err := s.find(key)
	if !found || e.expired(now) {
		return item, false, err
	}
	return s.item(&e)
}

// Expiry returns when the entry of key expires, without reading a long value.
func (s *Cache) Expiry(key []byte, now Instant) (expires Instant, found bool, err error) {
	e, found, err := s.find(key)
	return e.expires, found && !e.expired(now), err
}

// Each calls fn with every entry, expired or not, in the order of the keys. The
// item is valid until fn returns. The cache may change meanwhile.
func (s *Cache) Each(fn func(Item) error) error {
	return each(&s.entries, func(key, data []byte) error {
		e, err := s.parseEntry(key, data)
		if err != nil {
			return err
		}
		item, _, err := s.item(&e)
		if err != nil {
			return err
		}
		return fn(item)
	})
}

func (s *Cache) item(e *entry) (item Item, whole bool, err error) {
	value, err := s.value(e)
	return Item{e.key, value, e.expires}, err == nil, err
}

func (s *Cache) find(key []byte) (e entry, found bool, err error) {
	data, found, err := s.entries.Get(key, nil)
	if found {
		e, err = s.parseEntry(key, data)
	}
	return e, found && err == nil, err
}

func (s *Cache) value(e *entry) ([]byte, error) {
	if e.record == 0 {
		return e.inline, nil
	}
	data, stored, err := s.tx.Read(e.record, nil)
	if errors.Is(err, fault.ErrNotFound) || err == nil && (stored.Kind != record.Node || len(data) != e.length) {
		err = s.lostValue(e)
	}
	return data, err
}

// findValue makes sure that the record of a long value is one to keep or delete.
func (s *Cache) findValue(e *entry) error {
	if e.record == 0 {
		return nil
	}
	stored, err := s.tx.Lookup(e.record)
	if errors.Is(err, fault.ErrNotFound) || err == nil && stored.Kind != record.Node {
		err = s.lostValue(e)
	}
	return err
}

func (s *Cache) lostValue(e *entry) error {
	return s.corrupt("record %d is not the value of key %s", e.record, keys.Format(e.key))
}

// each calls fn with the keys and values of a tree, in order.
func each(t *tree.Tree, fn func(key, value []byte) error) error {
	c := t.Scan(keys.Span{}, false)
	defer c.Close()
	for c.Next() {
		value, err := c.Value()
		if err == nil {
			err = fn(c.Key(), value)
		}
		if err != nil {
			return err
		}
	}
	return c.Err()
}
