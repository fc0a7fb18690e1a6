package tree

import (
	"cmp"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

// IsMapEntry reports whether an entry can be one of a map.
func IsMapEntry(key, _ []byte) bool { return keys.Any.Fits(key) }

// RebuildMap makes a map of the entries that survive. It returns its head, and
// says what was kept.
func (r *Remains) RebuildMap() (head record.ID, kept string, err error) {
	fresh := page{loose: true}
	if r.head != nil {
		fresh.shape, fresh.loose = r.head.shape, r.head.loose
	} else if fresh.shape, err = r.Shape(); err != nil {
		return 0, "", err
	}
	fresh.shape = cmp.Or(fresh.shape, keys.Any)
	t, err := r.restart(fresh)
	if err != nil {
		return 0, "", err
	}
	err = r.Take(func(key, value []byte) (err error) {
		if fresh.shape.Fits(key) {
			_, err = t.Put(key, value)
		}
		return err
	})
	if err != nil {
		return 0, "", err
	}
	n, err := t.Len()
	return t.id, r.Tally(n, "entries"), err
}

// Tally says how many of the tree's entries, called units, a repair has kept.
func (r *Remains) Tally(kept int64, units string) string {
	if had, known := r.Len(); known {
		return fmt.Sprintf("%d of %d %s", kept, had, units)
	}
	return fmt.Sprintf("%d of an unknown number of %s", kept, units)
}

// Shape returns the narrowest shape of the keys that survive, or "" if none
// does. So the type that they were stored with covers it.
func (r *Remains) Shape() (shape keys.Shape, err error) {
	err = r.eachCell(func(c cell) error {
		key, _, _ := c.split()
		if s, err := keys.ShapeOf(key); err == nil {
			shape = shape.Join(s)
		}
		return nil
	}, func(record.ID) error { return nil })
	return shape, err
}
