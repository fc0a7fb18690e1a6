package main

import (
	"encoding/base64"
	"fmt"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/cachestore"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

// readings returns the keys that arg may stand for, the likeliest first: as JSON,
// and as a bare string, float, time or bytes.
func readings(arg string) (list [][]byte) {
	quoted := jsonpack.AppendString(nil, []byte(arg))
	for _, text := range [][]byte{
		[]byte(arg),
		quoted,
		[]byte(arg + ".0"),
		fmt.Appendf(nil, `{"$time":%s}`, quoted),
		fmt.Appendf(nil, `{"$bytes":%q}`, base64.StdEncoding.EncodeToString([]byte(arg))),
	} {
		if key, err := jsonpack.KeyFromJSON(text); err == nil {
			list = append(list, key)
		}
	}
	return list
}

// withKey calls try with each reading of arg, until it finds an entry of t.
func withKey(t target, arg string, try func(key []byte) (found bool, err error)) error {
	for _, key := range readings(arg) {
		if found, err := try(key); found || err != nil {
			return err
		}
	}
	return fmt.Errorf("key %q of %v: %w", arg, t, recman.ErrNotFound)
}

// findEntry returns the value of a key in a map or a cache.
func findEntry(tx *recman.Tx, t target, arg string) (value []byte, err error) {
	if t.Kind == record.Cache {
		c, err := openCache(raw.Of(tx), t.ID)
		if err != nil {
			return nil, err
		}
		err = withKey(t, arg, func(key []byte) (bool, error) {
			item, found, err := c.Peek(key, cachestore.Now())
			value = item.Value
			return found, err
		})
		return value, err
	}
	m, err := tree.OpenMap(raw.Of(tx), t.ID, keys.Any)
	if err != nil {
		return nil, err
	}
	err = withKey(t, arg, func(key []byte) (found bool, err error) {
		value, found, err = m.Get(key, nil)
		return found, err
	})
	return value, err
}
