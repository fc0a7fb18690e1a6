package btree

import (
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

// A place is where a map is found: under a name, or at an id.
type place struct {
	named bool
	name  string
	id    recman.ID
}

func (p *place) String() string {
	if p.named {
		return fmt.Sprintf("map %.80q", p.name)
	}
	return fmt.Sprintf("map %d", p.id)
}

// scope tells the cursors of this map from those of others.
func (p *place) scope() string { return fmt.Sprintf("map %q %d", p.name, p.id) }

func (p *place) open(tx *recman.Tx, shape keys.Shape) (t tree.Tree, exists bool, err error) {
	id := p.id
	if p.named {
		if err := raw.Of(tx).Err(); err != nil {
			return t, false, err
		}
		if id, err = tx.Named(p.name); errors.Is(err, recman.ErrNotFound) {
			return t, false, nil
		} else if err != nil {
			return t, false, err
		}
	}
	t, err = tree.OpenMap(raw.Of(tx), record.ID(id), shape)
	if err != nil && p.named && errors.Is(err, recman.ErrNotFound) {
		err = fmt.Errorf("%w: the name holds %d, which is not a record", recman.ErrInvalid, id)
	}
	return t, err == nil, err
}

// create makes a named map, or leaves nothing if the name is refused.
func (p *place) create(tx *recman.Tx, shape keys.Shape) (t tree.Tree, err error) {
	err = tx.Savepoint(func() error {
		if t, err = tree.CreateMap(raw.Of(tx), shape); err != nil {
			return err
		}
		return tx.SetNamed(p.name, recman.ID(t.ID()))
	})
	return t, err
}
