package table

import (
	"fmt"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// Build makes the table if need be, and builds each declared index that it
// lacks over its rows. It gives the errors that an Insert would give for the
// definition, so a program that calls it at its start meets them there. It
// costs next to nothing when there is nothing to do.
func (t *Table[T]) Build(tx *recman.Tx) error {
	return t.wrap("build", t.withIndexes(tx, requireDeclared[T]))
}

// DropIndex deletes the stored index with the given name, or gives
// recman.ErrNotFound. If the index is declared, it will be built anew.
func (t *Table[T]) DropIndex(tx *recman.Tx, name string) error {
	const op = "drop an index of"
	if err := raw.Of(tx).WriteErr(); err != nil {
		return t.wrap(op, err)
	}
	s, err := t.open(tx)
	if err != nil {
		return t.wrap(op, err)
	}
	if s != nil {
		if x, ok := s.Index(name); ok {
			return t.wrap(op, s.DropIndex(x))
		}
	}
	return t.wrap(op, fmt.Errorf("index %.80q: %w", name, recman.ErrNotFound))
}

// withIndexes calls fn once the table exists and has every declared index. If
// fn fails, what was made for it is undone.
func (t *Table[T]) withIndexes(tx *recman.Tx, fn func(*rowset.Set, []*declaration[T]) error) error {
	declared, err := t.declarations()
	if err != nil {
		return err
	}
	if err := raw.Of(tx).WriteErr(); err != nil {
		return err
	}
	s, err := t.open(tx)
	if err != nil {
		return err
	}
	missing, err := missingIndexes(s, declared)
	if err != nil {
		return err
	}
	if s != nil && len(missing) == 0 {
		return fn(s, declared)
	}
	return tx.Savepoint(func() error {
		if s == nil {
			if s, err = t.create(tx); err != nil {
				return err
			}
		}
		for _, d := range missing {
			if err := s.AddIndex(d.Index, d.keysOfRows(newReader[T](tx, s))); err != nil {
				return fmt.Errorf("build index %.80q: %w", d.Name, err)
			}
		}
		return fn(s, declared)
	})
}

func (t *Table[T]) create(tx *recman.Tx) (*rowset.Set, error) {
	s, err := rowset.Create(raw.Of(tx))
	if err != nil {
		return nil, err
	}
	return s, tx.SetNamed(t.name, recman.ID(s.ID()))
}

// keysOfRows returns a function that gives the keys of a stored row.
func (d *declaration[T]) keysOfRows(r *reader[T]) func(row, tree record.ID) ([]rowset.Key, error) {
	return func(row, tree record.ID) ([]rowset.Key, error) {
		value, err := r.read(row)
		if err != nil {
			return nil, err
		}
		return d.appendKeys(nil, tree, value)
	}
}

// missingIndexes returns the declared indexes that s, which may be nil, lacks.
func missingIndexes[T any](s *rowset.Set, declared []*declaration[T]) (missing []*declaration[T], err error) {
	if s == nil {
		return declared, nil
	}
	for _, d := range declared {
		if _, built, err := d.storedIn(s); err != nil {
			return nil, err
		} else if !built {
			missing = append(missing, d)
		}
	}
	return missing, nil
}

// storedIn returns the tree of the index, if s has it.
func (d *declaration[T]) storedIn(s *rowset.Set) (tree record.ID, built bool, err error) {
	x, built := s.Index(d.Name)
	if built && (x.Unique != d.Unique || x.Shape != d.Shape) {
		return 0, false, fmt.Errorf("%w: %.80q is stored as %s but declared as %s; use DropIndex to build it anew",
			ErrIndexMismatch, d.Name, describe(x), describe(d.Index))
	}
	return x.Tree, built, nil
}

func describe(x rowset.Index) string {
	if x.Unique {
		return "unique " + x.Shape.String()
	}
	return x.Shape.String()
}

// requireDeclared refuses a table with an index that a write could not keep up.
func requireDeclared[T any](s *rowset.Set, declared []*declaration[T]) error {
	for _, x := range s.Indexes() {
		if !slices.ContainsFunc(declared, func(d *declaration[T]) bool { return d.Name == x.Name }) {
			return fmt.Errorf("%w: declare %.80q or remove it with DropIndex", ErrIndexMismatch, x.Name)
		}
	}
	return nil
}
