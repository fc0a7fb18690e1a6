package recman

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/translation"
)

// NumRoots is the number of roots.
const NumRoots = 1024

// The roots are one record of the store's own: 8 bytes for each, up to the
// highest that has been set.
var rootsID = translation.System(0)

// Root returns root i, or 0 if it is not set.
func (tx *Tx) Root(i int) (ID, error) {
	_, roots, err := tx.roots(i, tx.readErr())
	if err != nil || len(roots) <= 8*i {
		return 0, tx.rootFailed("root", i, err)
	}
	return ID(binary.LittleEndian.Uint64(roots[8*i:])), nil
}

// SetRoot sets root i. A root holds any 64 bits, which need not be a live id.
func (tx *Tx) SetRoot(i int, id ID) error {
	old, roots, err := tx.roots(i, tx.writeErr())
	if err == nil {
		roots = append(roots, make([]byte, max(8*(i+1)-len(roots), 0))...)
		binary.LittleEndian.PutUint64(roots[8*i:], uint64(id))
		_, err = tx.submit(change{old: old, kind: record.Node, data: roots})
	}
	return tx.rootFailed("set root", i, err)
}

func (tx *Tx) rootFailed(op string, i int, err error) error {
	if err == nil {
		return nil
	}
	return tx.owner().failed(fmt.Sprintf("%s %d", op, i), err)
}

// roots reads the roots, for a use of root i, unless there is a refusal already.
func (tx *Tx) roots(i int, refused error) (entry, []byte, error) {
	if refused != nil {
		return entry{}, nil, refused
	}
	if i < 0 || i >= NumRoots {
		return entry{}, nil, fmt.Errorf("%w: roots are numbered from 0 to %d", ErrInvalid, NumRoots-1)
	}
	e, roots, err := tx.readSystem(rootsID)
	if err == nil && len(roots)%8 != 0 {
		err = fault.Corruptf("the roots at address %v are malformed", e.Addr())
	}
	return e, roots, err
}

// readSystem reads one of the store's own records. One that does not exist has
// the kind record.Dead, and no bytes.
func (tx *Tx) readSystem(id record.ID) (e entry, data []byte, err error) {
	e, err = tx.source.lookup(id)
	if errors.Is(err, ErrNotFound) {
		return entry{ID: id}, nil, nil
	}
	if err == nil && e.Kind != record.Reserved {
		data, err = tx.source.read(e, nil)
	}
	return e, data, err
}
