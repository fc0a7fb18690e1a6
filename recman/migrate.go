package recman

import (
	"errors"
	"fmt"
	"math"

	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// ErrStoreAhead means that a store has had migrations that the program does not know.
var ErrStoreAhead = errors.New("the store is ahead of this program")

// A Migration takes a program's data from one version to the next.
type Migration struct {
	// Version is 1 for the first migration, and one more for each that follows.
	Version int
	// Run changes the data.
	Run func(tx *Tx) error
}

var schemaVersion = counter{mapName: "recman:schema", key: "version"}

// Migrate runs, in order, the migrations that the store has not had. Give it all
// that the program has ever had, each time it starts. They take effect together or
// not at all: if one fails, the store stays at the version that the program's last
// release can work with.
//
// A store that has had more of them gives ErrStoreAhead. In a reading transaction
// Migrate only checks, and gives ErrReadOnly if any is still to run. The version is
// kept in a map under the store's name "recman:schema".
func (tx *Tx) Migrate(migrations ...Migration) error {
	return failed("migrate", tx.migrate(migrations))
}

func (tx *Tx) migrate(migrations []Migration) error {
	for i, m := range migrations {
		if m.Version != i+1 {
			return fmt.Errorf("%w: version %d stands where %d belongs; versions count up from 1", ErrInvalid, m.Version, i+1)
		} else if m.Run == nil {
			return fmt.Errorf("%w: version %d has no Run function", ErrInvalid, m.Version)
		}
	}
	latest := uint64(len(migrations))
	stored, err := schemaVersion.get(tx)
	switch {
	case err != nil || stored == latest:
		return err
	case stored > latest:
		return fmt.Errorf("%w: its data is at version %d, and the program knows versions up to %d", ErrStoreAhead, stored, latest)
	}
	if err := raw.Of(tx).WriteErr(); err != nil {
		return fmt.Errorf("from version %d to %d: %w", stored, latest, err)
	}
	return tx.Savepoint(func() error {
		for _, m := range migrations[stored:] {
			err := m.Run(tx)
			if err == nil {
				err = schemaVersion.set(tx, uint64(m.Version))
			}
			if err != nil {
				return fmt.Errorf("to version %d: %w", m.Version, err)
			}
		}
		return nil
	})
}

// SchemaVersion returns the version of the last migration that the store has had, or 0.
func (tx *Tx) SchemaVersion() (int, error) {
	n, err := schemaVersion.get(tx)
	return int(min(n, math.MaxInt)), failed("schema version", err)
}
