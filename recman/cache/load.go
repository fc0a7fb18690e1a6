package cache

import (
	"context"
	"errors"

	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

// GetOrLoad returns the value of key. On a miss it calls load, and stores the
// result for Options.TTL. Callers that miss the same key meanwhile wait for that
// one load, and each gets its own copy of the value, or the same error. Errors
// are not cached.
//
// load runs on its caller's goroutine, with its ctx and in no transaction. If it
// fails after that ctx has ended, a waiting caller loads in its place. If it
// panics, the panic goes on, and those waiting get an error. A caller whose ctx
// ends stops waiting. load must not ask for its own key.
//
// The value is returned without being stored if it is larger than the bound, if
// the store is read-only or has no room to be won, or if the key was set or
// deleted while load ran.
func (c *Cache[K, V]) GetOrLoad(ctx context.Context, key K, load func(context.Context, K) (V, error)) (value V, err error) {
	k, err := c.encodeKey(key)
	switch {
	case err == nil && ctx == nil:
		err = errNoContext
	case err == nil && load == nil:
		err = errNoFunc
	}
	if err != nil {
		return value, c.failed("get from", err)
	}
	data, found, commit, err := c.getLatest(k)
	c.count(found)
	if err == nil && !found {
		data, err = c.loads.share(ctx, k, commit, func(l *loading) ([]byte, error) {
			// Another load may have ended since the miss.
			if data, found, _, err := c.getLatest(k); found || err != nil {
				return data, err
			}
			loaded, err := load(ctx, key)
			if err != nil {
				return nil, err
			}
			return c.keep(l, k, &loaded)
		})
	}
	if err != nil {
		return value, c.failed("load into", err)
	}
	return c.decode(data)
}

func (c *Cache[K, V]) getLatest(key []byte) (data []byte, found bool, commit uint64, err error) {
	err = c.db.View(func(tx *recman.Tx) error {
		commit = tx.CommitNumber()
		data, found, err = c.get(tx, key)
		return err
	})
	return data, found, commit, err
}

// keep stores the result of a load, if it may, and returns its encoding.
func (c *Cache[K, V]) keep(l *loading, key []byte, value *V) ([]byte, error) {
	data, err := raw.DBOf(c.db).Encode(nil, value)
	if err != nil {
		return nil, err
	}
	err = c.writeWithRoom(context.Background(), len(data), func(tx *recman.Tx) error {
		// A Set from before the load began may have been committed since.
		if _, found, err := c.get(tx, key); found || err != nil || l.staleAt(tx.CommitNumber()) {
			return err
		}
		return c.set(tx, key, data, c.ttl)
	})
	if errors.Is(err, recman.ErrReadOnly) || errors.Is(err, recman.ErrTooLarge) || errors.Is(err, recman.ErrNoSpace) {
		err = nil
	}
	return data, err
}
