package recman

import (
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// A counter is a number that is 0 until it is set. It is an entry of an ordinary map
// from strings to integers, so that whatever checks, lists or copies maps covers it.
type counter struct {
	mapName string
	key     string
}

func (c counter) get(tx *Tx) (n uint64, err error) {
	key, err := keys.Append(nil, c.key)
	if err != nil {
		return 0, err
	}
	t, err := c.open(tx)
	if t == nil {
		return 0, err
	}
	data, found, err := t.Get(key, nil)
	if found {
		err = raw.Of(tx).DB().Serializer().Decode(data, &n)
	}
	return n, err
}

func (c counter) set(tx *Tx, n uint64) error {
	if err := raw.Of(tx).WriteErr(); err != nil {
		return err
	}
	key, err := keys.Append(nil, c.key)
	if err != nil {
		return err
	}
	data, err := raw.Of(tx).DB().Encode(nil, &n)
	if err != nil {
		return err
	}
	t, err := c.open(tx)
	if t == nil && err == nil {
		t, err = c.create(tx)
	}
	if err == nil {
		_, err = t.Put(key, data)
	}
	return err
}

// open returns nil after an error, and if the map has not been made.
func (c counter) open(tx *Tx) (*tree.Tree, error) {
	if err := raw.Of(tx).Err(); err != nil {
		return nil, err
	}
	id, err := tx.named(c.mapName)
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	t, err := tree.OpenMap(raw.Of(tx), record.ID(id), keys.String)
	if errors.Is(err, ErrNotFound) {
		err = fmt.Errorf("%w: it holds %d, which is not a record", ErrInvalid, id)
	}
	if err != nil {
		return nil, fmt.Errorf("name %q: %w", c.mapName, err)
	}
	return &t, nil
}

func (c counter) create(tx *Tx) (*tree.Tree, error) {
	var t tree.Tree
	return &t, tx.Savepoint(func() (err error) {
		if t, err = tree.CreateMap(raw.Of(tx), keys.String); err != nil {
			return err
		}
		return tx.setNamed(c.mapName, ID(t.ID()))
	})
}
