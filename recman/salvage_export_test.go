package recman

import (
	"github.com/gojdbm/gojdbm/internal/base/setup"
)

// OpenDamaged opens a store for reading, past any damage to its log.
func OpenDamaged(path string) (*DB, error) {
	return open(path, &Options{ReadOnly: true}, setup.Config{OnLoss: func(error) {}})
}
