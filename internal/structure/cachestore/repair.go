package cachestore

import (
	"context"
	"errors"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// Repair rebuilds a cache that fails its check from the entries that survive.
// One that lost its head starts again, empty.
func Repair(tx raw.Tx, id record.ID, lost func(error)) error {
	whole := true
	Check(context.Background(), tx, id, func(record.ID) {}, func(error) { whole = false })
	if whole {
		return nil
	}
	s := Cache{id: id, tx: tx}
	var remains *tree.Remains
	err := s.readHead()
	if err == nil {
		remains, err = tree.FindRemains(s.tx, s.entriesID, record.Node)
		s.head = head{shape: s.shape, maxBytes: s.maxBytes}
	} else if errors.Is(err, fault.ErrCorrupt) {
		s.head, err = head{}, nil
	}
	if err == nil {
		err = s.plant()
	}
	if err == nil && remains != nil {
		err = remains.Take(s.restore)
	}
	if err != nil {
		return err
	}
	kept, err := s.Len()
	lost(s.corrupt("it was rebuilt with %d entries", kept))
	return errors.Join(err, s.tx.Put(id, record.Cache, s.append(nil)))
}

// restore puts back an entry, if it is whole and its key and its turn are free.
func (s *Cache) restore(key, data []byte) error {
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
	return errors.Join(s.listExpiry(&e), s.place(&e))
}
