package recfile

import (
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// ErrDamaged is exported and documented by package jdbm.
var ErrDamaged error = damaged{}

// damaged is the corruption of a jdbm database, as opposed to that of a store.
type damaged struct{}

func (damaged) Error() string { return "damaged jdbm database" }
func (damaged) Unwrap() error { return fault.ErrCorrupt }

func formatError(path, format string, args ...any) error {
	return fmt.Errorf("%s: %w: not a jdbm 1 or jdbm2 database: %s", path, fault.ErrFormat, fmt.Sprintf(format, args...))
}

func damageError(path string, offset int64, format string, args ...any) error {
	return fmt.Errorf("%w: %s, offset %d: %s", ErrDamaged, path, offset, fmt.Sprintf(format, args...))
}
