package rwstore

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// ErrBadAddr means that an address is not that of a value in use: it is zero,
// made up, or freed.
var ErrBadAddr = errors.New("bad address")

// These are the same errors as package recman's.
var (
	ErrCorrupt  = fault.ErrCorrupt
	ErrFormat   = fault.ErrFormat
	ErrLocked   = fault.ErrLocked
	ErrNoSpace  = fault.ErrNoSpace
	ErrTooLarge = fault.ErrTooLarge
	ErrReadOnly = fault.ErrReadOnly
	ErrClosed   = fault.ErrClosed
	ErrTxDone   = fault.ErrTxDone
)

var errZero = fmt.Errorf("%w: a nil or zero Store or Tx", fault.ErrInvalid)

const label = "rwstore"

var (
	varRoot   = [2]pagemgr.Var{pagemgr.Used.Var(1), pagemgr.Used.Var(2)}
	varSerial = pagemgr.Used.Var(3)
)

// Each value is stored with a serial number after it. So a freed address fails
// its checksum even if its place has been used again for the same bytes.
const serialSize = 8

// Options say how to open a store. nil and the zero value are safe.
type Options struct {
	// ReadOnly shares the file with other readers, and never changes it.
	ReadOnly bool
	// NoSync lets Commit return before the disk has the commit. A power cut
	// may then lose the latest commits, but leaves the file at a whole one.
	NoSync bool
}

// Store is a file of values that are known by their addresses.
type Store struct{ pages *pagemgr.Manager }

// Open opens the store at path, and makes it if there is none.
func Open(path string, opts *Options) (*Store, error) {
	c := setup.Config{}
	if opts != nil {
		c.ReadOnly, c.NoSync = opts.ReadOnly, opts.NoSync
	}
	return open(path, c)
}

func open(path string, c setup.Config) (*Store, error) {
	c.Label = label
	pages, err := pagemgr.Open(path, c, func(found string) error {
		if found != label {
			return fmt.Errorf("%w: the file is a %q store, not a bare rwstore", ErrFormat, found)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("rwstore: open %q: %w", path, err)
	}
	return &Store{pages}, nil
}

// Close closes the store. It commits nothing, and open transactions fail.
func (s *Store) Close() error {
	if !s.valid() {
		return errZero
	}
	return s.pages.Close()
}

func (s *Store) valid() bool { return s != nil && s.pages != nil }

// Tx is a transaction. Commit or Rollback must end it.
type Tx struct {
	store *Store
	view  pagemgr.View
	pin   pagemgr.Pin // a reading transaction's
	heap  Allocator   // a writing one's
	done  bool
}

// BeginView starts a transaction that reads the latest commit.
func (s *Store) BeginView() (*Tx, error) {
	if !s.valid() {
		return nil, errZero
	}
	pin, err := s.pages.Pin()
	if err != nil {
		return nil, err
	}
	return &Tx{store: s, view: pin.View(), pin: pin}, nil
}

// BeginWrite waits for the last writing transaction to end, and starts one.
func (s *Store) BeginWrite() (*Tx, error) {
	if !s.valid() {
		return nil, errZero
	}
	pages, err := s.pages.Begin(context.Background())
	if err != nil {
		return nil, err
	}
	tx := &Tx{store: s, view: pages.Fork()}
	tx.heap.Attach(pages)
	return tx, nil
}

func (tx *Tx) usable(write bool) error {
	switch {
	case tx == nil || tx.store == nil:
		return errZero
	case tx.done:
		return ErrTxDone
	case tx.store.pages.Closed():
		return ErrClosed
	case tx.heap.pages != nil:
		return tx.heap.pages.Err()
	case write:
		return fmt.Errorf("the transaction is %w", ErrReadOnly)
	}
	return nil
}

// Alloc stores a copy of data, and returns its address.
func (tx *Tx) Alloc(data []byte) (Addr, error) { return tx.Realloc(Addr{}, data) }

// Realloc stores data in place of the value at addr, which may be zero, and
// returns the new address. The old one is freed: values never change in place.
func (tx *Tx) Realloc(addr Addr, data []byte) (Addr, error) {
	err := tx.usable(true)
	if err == nil && len(data) > MaxRead-serialSize {
		err = fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(data), MaxRead-serialSize)
	}
	if err == nil && !addr.IsZero() {
		err = tx.vet(addr)
	}
	var fresh Addr
	if err == nil {
		fresh, err = tx.put(data, addr)
	}
	if err == nil && !addr.IsZero() {
		tx.heap.Free(addr)
		err = tx.heap.pages.Err()
	}
	if err != nil {
		return Addr{}, fmt.Errorf("rwstore: allocate: %w", err)
	}
	return fresh, nil
}

func (tx *Tx) put(data []byte, replaces Addr) (Addr, error) {
	tx.heap.pages.AddVar(varSerial, 1)
	serial := binary.LittleEndian.AppendUint64(nil, tx.view.Var(varSerial))
	if len(data) > chunkSize {
		return tx.heap.PutFrom(io.MultiReader(bytes.NewReader(data), bytes.NewReader(serial)))
	}
	return tx.heap.Put(slices.Concat(data, serial), replaces)
}

// Free frees the value at addr.
func (tx *Tx) Free(addr Addr) error {
	err := tx.usable(true)
	if err == nil {
		err = tx.vet(addr)
	}
	if err == nil {
		tx.heap.Free(addr)
		err = tx.heap.pages.Err()
	}
	if err != nil {
		return fmt.Errorf("rwstore: free %v: %w", addr, err)
	}
	return nil
}

// Read appends the value at addr to dst.
func (tx *Tx) Read(addr Addr, dst []byte) ([]byte, error) {
	err := tx.usable(false)
	if err == nil {
		err = tx.allocated(addr)
	}
	var grown []byte
	if err == nil {
		v := tx.view.Fork()
		grown, err = Append(&v, addr, dst)
		err = staleOrDamaged(err)
	}
	if err != nil {
		return dst, fmt.Errorf("rwstore: read %v: %w", addr, err)
	}
	return grown[:max(len(grown)-serialSize, len(dst))], nil
}

// allocated checks that addr's place is in use.
func (tx *Tx) allocated(addr Addr) error {
	v := tx.view.Fork()
	ok := addr.live(&v) && serialSize <= addr.size() && addr.size() <= chunkSize && (!addr.inSlot() || addr.block().exists(&v))
	if !ok && v.Err() == nil {
		return ErrBadAddr
	}
	return v.Err()
}

// vet checks that addr's place is in use, and by the value that addr names.
func (tx *Tx) vet(addr Addr) error {
	if err := tx.allocated(addr); err != nil {
		return err
	}
	v := tx.view.Fork()
	_, err := appendPiece(&v, addr, nil)
	return staleOrDamaged(err)
}

// staleOrDamaged widens a checksum error. An address whose place has been freed
// and used again fails its checksum just as a damaged value does.
func staleOrDamaged(err error) error {
	if errors.Is(err, ErrCorrupt) {
		return fmt.Errorf("%w, or the %w", ErrBadAddr, err)
	}
	return err
}

// Root returns the address that SetRoot stored, or zero.
func (tx *Tx) Root() (Addr, error) {
	if err := tx.usable(false); err != nil {
		return Addr{}, fmt.Errorf("rwstore: root: %w", err)
	}
	return AddrOf(tx.view.Var(varRoot[0]), tx.view.Var(varRoot[1])), nil
}

// SetRoot stores the one address from which a program finds the rest, or zero.
func (tx *Tx) SetRoot(addr Addr) error {
	err := tx.usable(true)
	if err == nil && !addr.IsZero() {
		err = tx.vet(addr)
	}
	if err != nil {
		return fmt.Errorf("rwstore: set root to %v: %w", addr, err)
	}
	tx.heap.pages.SetVar(varRoot[0], addr.where)
	tx.heap.pages.SetVar(varRoot[1], addr.what)
	return nil
}

// Commit makes the transaction's changes durable, all or none, and ends it.
func (tx *Tx) Commit() error {
	if tx == nil || tx.done || tx.heap.pages == nil {
		return tx.Rollback()
	}
	tx.done = true
	if err := tx.heap.pages.Commit(); err != nil {
		return fmt.Errorf("rwstore: commit: %w", err)
	}
	return nil
}

// Rollback ends the transaction with no effect.
func (tx *Tx) Rollback() error {
	if tx == nil || tx.store == nil {
		return errZero
	}
	if tx.done {
		return ErrTxDone
	}
	if tx.done = true; tx.heap.pages != nil {
		return tx.heap.pages.Rollback()
	}
	tx.pin.Release()
	return nil
}
