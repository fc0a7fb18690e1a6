package rowset

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// maxIndexes is how many indexes a table may have.
const maxIndexes = 256

var (
	// ErrDuplicate means that another row has a key of a unique index.
	ErrDuplicate = errors.New("duplicate key")
	// ErrForeign means that a record is not a row of the table.
	ErrForeign = errors.New("not a row of this table")
)

// A Duplicate is an ErrDuplicate with the row that has the key.
type Duplicate struct {
	Index string
	Key   []byte
	Row   record.ID
}

func (d *Duplicate) Error() string {
	return fmt.Sprintf("%v: row %d has %s in index %.80q", ErrDuplicate, d.Row, keys.Format(d.Key), d.Index)
}

func (d *Duplicate) Unwrap() error { return ErrDuplicate }

// A Set is one table in one transaction.
type Set struct {
	head
	tx raw.Tx
	id record.ID
}

// Create makes a table without rows or indexes.
func Create(tx raw.Tx) (*Set, error) {
	rows, err := tree.Create(tx)
	if err != nil {
		return nil, err
	}
	s := &Set{tx: tx, head: head{rows: rows.ID()}}
	if s.id, err = tx.Insert(record.Table, s.encode()); err != nil {
		return nil, tx.Fail(err)
	}
	return s, nil
}

// Open opens a table. It gives fault.ErrInvalid if id is something else, and
// fault.ErrNotFound if it is nothing.
func Open(tx raw.Tx, id record.ID) (*Set, error) {
	entry, err := tx.Lookup(id)
	if err != nil {
		return nil, err
	}
	if entry.Kind != record.Table {
		return nil, fmt.Errorf("%w: record %d is not a table", fault.ErrInvalid, id)
	}
	s, place := &Set{tx: tx, id: id}, placeOf(tx.DB(), id)
	if cached := place.Load(); cached != nil && cached.Entry == entry {
		s.head = cached.head
		return s, nil
	}
	data, _, err := tx.Read(id, nil)
	if err != nil {
		return nil, err
	}
	var ok bool
	if s.head, ok = parseHead(data); !ok {
		return nil, s.corrupt("its head is malformed")
	}
	if entry.Stamp != (record.Stamp{}) {
		place.Store(&cachedHead{entry, s.head})
	}
	return s, nil
}

func (s *Set) corrupt(format string, args ...any) error {
	return fmt.Errorf("%w: table %d: %s", fault.ErrCorrupt, s.id, fmt.Sprintf(format, args...))
}

// ID returns the id of the head.
func (s *Set) ID() record.ID { return s.id }

// Indexes returns the indexes, oldest first. The caller must not change them.
func (s *Set) Indexes() []Index { return s.indexes }

// Read appends the bytes of a row that Rows or Search gave, or Contains passed.
func (s *Set) Read(row record.ID, dst []byte) ([]byte, error) {
	data, entry, err := s.tx.Read(row, dst)
	if err == nil && entry.Kind == record.Row {
		return data, nil
	}
	return dst, cmp.Or(s.checkRow(row), err)
}

// checkRow makes sure that an id that the table lists is a row.
func (s *Set) checkRow(row record.ID) error {
	switch entry, err := s.tx.Lookup(row); {
	case errors.Is(err, fault.ErrNotFound):
		return fmt.Errorf("%w: %w", s.corrupt("row %d", row), tree.ErrMissing)
	case err != nil:
		return err
	case entry.Kind != record.Row:
		return s.corrupt("record %d is not a row", row)
	}
	return nil
}

// Contains gives nil if id is a row of the table, and otherwise what Absent
// gives.
func (s *Set) Contains(id record.ID) error {
	_, err := s.keysOf(id)
	return err
}

// Absent returns the error for an id that is not in a table:
// fault.ErrNotFound if it is dead, or else ErrForeign.
func Absent(tx raw.Tx, id record.ID) error {
	if _, err := tx.Lookup(id); err != nil {
		return err
	}
	return fmt.Errorf("record %d: %w", id, ErrForeign)
}

// keysOf returns the keys of a row, in memory of their own.
func (s *Set) keysOf(row record.ID) ([]Key, error) {
	data, err := s.listed(row)
	if err != nil {
		return nil, err
	}
	list, ok := s.parseKeys(data)
	if !ok {
		return nil, s.malformedKeys(row)
	}
	return list, nil
}

func (s *Set) malformedKeys(row record.ID) error {
	return s.corrupt("the keys of row %d are malformed", row)
}

// listed returns the value of a row in the rows tree.
func (s *Set) listed(row record.ID) ([]byte, error) {
	rows, err := tree.Open(s.tx, s.rows)
	if err != nil {
		return nil, err
	}
	data, found, err := rows.Get(EntryKey(nil, row), nil)
	if err == nil && !found {
		err = Absent(s.tx, row)
	}
	return data, err
}
