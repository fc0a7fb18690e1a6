package cache

import (
	"errors"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/cachestore"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

const registryKey raw.Key = "cache"

// state is what all the Opens of one name on one DB have in common.
type state struct {
	db           *recman.DB
	name         string
	usage        cachestore.Usage
	loads        loads
	hits, misses counter
}

// locate opens what the name holds in tx, and reports whether there is a cache.
func (st *state) locate(tx *recman.Tx, s *cachestore.Cache) (exists bool, err error) {
	if raw.Of(tx).DB() != raw.DBOf(st.db) {
		return false, errOtherDB
	}
	id, err := tx.Named(st.name)
	if errors.Is(err, recman.ErrNotFound) {
		return false, nil
	} else if err == nil {
		err = s.Open(raw.Of(tx), record.ID(id), &st.usage)
	}
	return err == nil, err
}

func (st *state) saveUses() error {
	if !st.usage.Unsaved() {
		return nil
	}
	err := st.db.Write(func(tx *recman.Tx) error {
		var s cachestore.Cache
		if exists, err := st.locate(tx, &s); !exists {
			return err
		}
		return s.SaveUses()
	})
	// Uses are hints. That there is no place for them is no reason for Close to fail.
	if errors.Is(err, recman.ErrReadOnly) || errors.Is(err, recman.ErrNoSpace) || errors.Is(err, recman.ErrInvalid) {
		return nil
	}
	return st.failed("close", err)
}

// A registry holds the states of a DB's caches, by name.
type registry struct{ states sync.Map }

func (r *registry) state(db *recman.DB, name string) *state {
	st, _ := r.states.LoadOrStore(name, &state{db: db, name: name})
	return st.(*state)
}

// Close saves the uses of every cache, as the DB closes.
func (r *registry) Close() error {
	var errs []error
	for _, st := range r.states.Range {
		errs = append(errs, st.(*state).saveUses())
	}
	return errors.Join(errs...)
}
