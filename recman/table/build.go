package table

import (
	"fmt"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// A schema is what a program declares of a table.
type schema[T any] struct {
	declared []*declaration[T] // only ever appended to
	autoDrop bool
	err      error // the first fault in a declaration
}

// current returns what has been declared so far.
func (t *Table[T]) current() (schema[T], error) {
	if !t.defined() {
		return schema[T]{}, errUndefined
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.schema, t.err
}

// AutoDropIndexes says that the definition has all the indexes that the table
// should have, and returns t. Build and writes then drop a stored index that is
// not declared, and rebuild one of another key type or uniqueness, where they would
// give [ErrIndexMismatch]. So a program goes on writing after its next release has
// added an index, and that release builds the index again when it comes back.
func (t *Table[T]) AutoDropIndexes() *Table[T] {
	if t.defined() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.autoDrop = true
	}
	return t
}

// Build makes the table if need be, and builds each declared index that it
// lacks over its rows. It gives the errors that an Insert would give for the
// definition, so a program that calls it at its start meets them there.
//
// Build also tries the key functions on stored rows, and rebuilds an index whose
// keys have changed. It tries every row of a table of up to 10,000, and about 4,000
// of a larger one. There, call [Table.DropIndex] after a change to few rows' keys.
//
// If Build fails, it changes nothing.
func (t *Table[T]) Build(tx *recman.Tx) error {
	if err := raw.Of(tx).WriteErr(); err != nil {
		return t.wrap("build", err)
	}
	return t.wrap("build", tx.Savepoint(func() error {
		return t.change(tx, func(d draft[T]) error {
			rows := newReader[T](tx, d.set)
			changed, err := changedIndexes(rows, d.declared)
			if err != nil {
				return err
			}
			return rebuild(rows, func(x rowset.Index) bool { return declares(changed, x) }, changed)
		})
	}))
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
	schema, err := t.current()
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
	missing, err := schema.missingFrom(s)
	if err != nil {
		return err
	}
	if s != nil && len(missing) == 0 && !slices.ContainsFunc(s.Indexes(), schema.drops) {
		return fn(s, schema.declared)
	}
	return tx.Savepoint(func() error {
		if s == nil {
			if s, err = t.create(tx); err != nil {
				return err
			}
		}
		if err := rebuild(newReader[T](tx, s), schema.drops, missing); err != nil {
			return err
		}
		return fn(s, schema.declared)
	})
}

func (t *Table[T]) create(tx *recman.Tx) (*rowset.Set, error) {
	s, err := rowset.Create(raw.Of(tx))
	if err != nil {
		return nil, err
	}
	return s, tx.SetNamed(t.name, recman.ID(s.ID()))
}

// rebuild drops some stored indexes and then adds some. It needs a savepoint.
func rebuild[T any](r *reader[T], drop func(rowset.Index) bool, add []*declaration[T]) error {
	for _, x := range slices.Clone(r.set.Indexes()) {
		if !drop(x) {
			continue
		}
		if err := r.set.DropIndex(x); err != nil {
			return fmt.Errorf("drop index %.80q: %w", x.Name, err)
		}
	}
	for _, d := range add {
		if err := r.set.AddIndex(d.Index, d.keysOfRows(r)); err != nil {
			return fmt.Errorf("build index %.80q: %w", d.Name, err)
		}
	}
	return nil
}

// changedIndexes returns the indexes whose functions no longer give the stored
// keys of some row in a sample.
func changedIndexes[T any](r *reader[T], declared []*declaration[T]) (changed []*declaration[T], err error) {
	if len(declared) == 0 {
		return nil, nil
	}
	sample, err := r.set.Sample()
	if err != nil {
		return nil, err
	}
	for _, row := range sample {
		value, err := r.read(row)
		if err != nil {
			continue // a row that cannot be read tells nothing, and must not stop the program's start
		}
		for _, d := range declared {
			if slices.Contains(changed, d) {
				continue
			}
			stored, _ := r.set.Index(d.Name)
			list, err := d.appendKeys(nil, stored.Tree, value)
			if err != nil {
				return nil, fmt.Errorf("row %d: %w", row, err)
			}
			if same, err := r.set.HasKeys(stored.Tree, row, list); err != nil {
				return nil, err
			} else if !same {
				changed = append(changed, d)
			}
		}
	}
	return changed, nil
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

// missingFrom returns the declared indexes that s, which may be nil, lacks.
func (c schema[T]) missingFrom(s *rowset.Set) (missing []*declaration[T], err error) {
	if s == nil {
		return c.declared, nil
	}
	for _, d := range c.declared {
		if tree, err := c.treeOf(s, d); err != nil {
			return nil, err
		} else if tree == 0 {
			missing = append(missing, d)
		}
	}
	return missing, nil
}

// treeOf returns the tree of an index, or 0 if that is still to be built.
func (c schema[T]) treeOf(s *rowset.Set, d *declaration[T]) (record.ID, error) {
	switch x, stored := s.Index(d.Name); {
	case stored && d.describes(x):
		return x.Tree, nil
	case stored && !c.autoDrop:
		return 0, fmt.Errorf("%w: %.80q is stored as %s but declared as %s; use DropIndex or AutoDropIndexes to build it anew",
			ErrIndexMismatch, d.Name, describe(x), describe(d.Index))
	}
	return 0, nil
}

// drops reports whether a stored index has to make way for the definition.
func (c schema[T]) drops(x rowset.Index) bool { return c.autoDrop && !declares(c.declared, x) }

func (d *declaration[T]) describes(x rowset.Index) bool {
	return d.Name == x.Name && d.Unique == x.Unique && d.Shape == x.Shape
}

func declares[T any](declared []*declaration[T], x rowset.Index) bool {
	return slices.ContainsFunc(declared, func(d *declaration[T]) bool { return d.describes(x) })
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
		if !declares(declared, x) {
			return fmt.Errorf("%w: declare %.80q, or remove it with DropIndex or AutoDropIndexes", ErrIndexMismatch, x.Name)
		}
	}
	return nil
}
