package main

import (
	"cmp"
	"math"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/cachestore"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

func openCache(tx raw.Tx, id record.ID) (*cachestore.Cache, error) {
	c := new(cachestore.Cache)
	return c, c.Open(tx, id, new(cachestore.Usage))
}

func (l *lister) describeCache(id record.ID) (string, error) {
	c, err := openCache(l.store, id)
	if err != nil {
		return "", err
	}
	n, err := c.Len()
	return l.count(n, "entry"), err
}

func (l *lister) cacheEntries(id record.ID) error {
	const columns = "%-24s  %-20s  %s\n"
	c, err := openCache(l.store, id)
	if err != nil {
		return err
	}
	l.heading(columns, "KEY", "EXPIRES", "VALUE")
	now := cachestore.Now()
	return c.Each(func(item cachestore.Item) error {
		key, err := jsonpack.KeyToJSON(nil, item.Key)
		switch err = cmp.Or(err, l.ctx.Err()); {
		case err != nil || item.Expires.Passed(now) && !l.all:
			return err
		case l.json:
			return l.printf(`{"key":%s,"expires":%s,"size":%d%s}`+"\n", key, l.expiry(item.Expires), len(item.Value), l.content(item.Value))
		}
		return l.printf(columns, key, l.expiry(item.Expires), l.content(item.Value))
	})
}

func (l *lister) expiry(at cachestore.Instant) string {
	switch t := time.Unix(0, int64(at)).UTC(); {
	case at == cachestore.Never && l.json:
		return "null"
	case at == cachestore.Never:
		return "never"
	case l.json:
		return strconv.Quote(t.Format(time.RFC3339Nano))
	default:
		return t.Format(time.RFC3339)
	}
}

// An entryChoice is the entries of a cache that rm is to remove.
type entryChoice struct {
	keys         []string
	expired, all bool
}

func (e *entryChoice) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&e.keys, "key", nil, "remove the entry of a cache with this `key`; may be repeated")
	cmd.Flags().BoolVar(&e.expired, "expired", false, "remove the expired entries of a cache")
	cmd.Flags().BoolVar(&e.all, "entries", false, "remove all the entries of a cache")
	cmd.MarkFlagsMutuallyExclusive("key", "expired", "entries", "recursive")
	cmd.MarkFlagsMutuallyExclusive("key", "expired", "entries", "name-only")
}

func (e *entryChoice) given() bool { return len(e.keys) > 0 || e.expired || e.all }

func (e *entryChoice) remove(tx *recman.Tx, caches []string) error {
	for _, arg := range caches {
		t, err := resolve(tx, arg)
		if err == nil {
			err = e.removeFrom(raw.Of(tx), t)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *entryChoice) removeFrom(tx raw.Tx, t target) error {
	if t.Kind != record.Cache {
		return t.mismatch("--key, --expired and --entries are for a cache")
	}
	c, err := openCache(tx, t.ID)
	switch {
	case err != nil:
		return err
	case e.all:
		return c.Clear(cachestore.Now())
	case e.expired:
		_, err := c.Trim(cachestore.Now(), math.MaxInt64, math.MaxInt)
		return err
	}
	// All are found first, since two arguments may be one key.
	var found [][]byte
	for _, arg := range e.keys {
		err := withKey(t, arg, func(key []byte) (bool, error) {
			_, there, err := c.Expiry(key, 0) // at time 0 nothing has expired
			if there {
				found = append(found, key)
			}
			return there, err
		})
		if err != nil {
			return err
		}
	}
	for _, key := range found {
		if err := c.Delete(key); err != nil {
			return err
		}
	}
	return nil
}
