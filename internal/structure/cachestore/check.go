package cachestore

import (
	"bytes"
	"context"
	"errors"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// Check verifies the cache whose head is id. It calls own for every other record
// of it, and problem for all that is wrong.
func Check(ctx context.Context, tx raw.Tx, id record.ID, own func(record.ID), problem func(error)) {
	var s Cache
	err := s.Open(tx, id, nil)
	if err == nil {
		err = s.openLists()
	}
	whole := err == nil
	for _, t := range []*tree.Tree{&s.entries, &s.queues, &s.expiries} {
		if err == nil {
			own(t.ID())
			whole = t.Check(ctx, own, problem) && whole
		}
	}
	if whole {
		err = s.checkEntries(ctx, own, problem)
	}
	if err != nil && ctx.Err() == nil {
		problem(err)
	}
}

// checkEntries finds each entry in the lists. If the counts agree too, the
// lists hold nothing else.
func (s *Cache) checkEntries(ctx context.Context, own func(record.ID), problem func(error)) error {
	var sums [numQueues]int64
	var count, expiring int64
	err := each(&s.entries, func(key, data []byte) error {
		e, err := s.parseEntry(key, data)
		if err != nil {
			return err
		}
		sums[e.queue] += e.cost()
		if count++; e.expires != Never {
			expiring++
		}
		if err := s.checkEntry(&e); err != nil {
			problem(err)
		} else if e.record != 0 {
			own(e.record)
		}
		if err := s.checkListed(&e); err != nil {
			problem(err)
		}
		return ctx.Err()
	})
	queued, queuesErr := s.queues.Len()
	listed, expiriesErr := s.expiries.Len()
	switch err := errors.Join(err, queuesErr, expiriesErr); {
	case err != nil:
		return err
	case queued != count || listed != expiring:
		return s.corrupt("it has %d entries of which %d expire, but lists %d and %d", count, expiring, queued, listed)
	case sums != s.bytes:
		return s.corrupt("its queues count %d bytes, but hold %d", s.bytes, sums)
	}
	return nil
}

func (s *Cache) checkEntry(e *entry) error {
	if s.shape == "" || !s.shape.Fits(e.key) {
		return s.corrupt("key %s is not of its type", keys.Format(e.key))
	}
	_, err := s.value(e)
	return err
}

func (s *Cache) checkListed(e *entry) error {
	key, _, err := s.queues.Get(e.queueKey(), nil)
	listed := bytes.Equal(key, e.key) && e.turn < s.next
	if err == nil && listed && e.expires != Never {
		listed, err = s.expiries.Has(e.expiryKey())
	}
	if err == nil && !listed {
		err = s.corrupt("key %s is missing from its queue or the expiries", keys.Format(e.key))
	}
	return err
}
