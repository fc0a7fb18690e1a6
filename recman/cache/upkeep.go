package cache

import (
	"cmp"
	"context"

	"github.com/gojdbm/gojdbm/internal/structure/cachestore"
	"github.com/gojdbm/gojdbm/recman"
)

// Sweep removes every expired entry, in short transactions. Each write removes
// some too, so Sweep is for a cache that is seldom written.
func (c *Cache[K, V]) Sweep(ctx context.Context) error { return c.failed("sweep", c.sweep(ctx)) }

func (c *Cache[K, V]) sweep(ctx context.Context) (err error) {
	start := now()
	for more := true; more && err == nil; {
		if err := ctx.Err(); err != nil {
			return err
		}
		err = c.db.Write(func(tx *recman.Tx) (err error) {
			var s cachestore.Cache
			if more, err = c.find(tx, &s); more {
				more, err = s.Tidy(start)
			}
			return err
		})
	}
	return err
}

// Drop deletes the cache, with its entries and its name. It then reads as
// empty, and the next Set makes it again.
func (c *Cache[K, V]) Drop() error {
	return c.failed("drop", c.db.Write(func(tx *recman.Tx) error {
		c.loads.overtakeAll()
		var s cachestore.Cache
		if exists, err := c.find(tx, &s); !exists {
			return err
		}
		if err := s.Drop(); err != nil {
			return err
		}
		return tx.SetNamed(c.name, 0)
	}))
}

// Stats describes the cache at the latest commit.
func (c *Cache[K, V]) Stats() (Stats, error) {
	stats := Stats{Hits: c.hits.sum(), Misses: c.misses.sum(), Evictions: c.usage.Evictions.Load()}
	err := c.db.View(func(tx *recman.Tx) error {
		var s cachestore.Cache
		exists, err := c.find(tx, &s)
		if exists {
			stats.Entries, err = s.Len()
		}
		stats.Bytes, stats.MaxBytes = s.Bytes(), cmp.Or(s.MaxBytes(), c.maxBytes)
		return err
	})
	return stats, c.failed("describe", err)
}
