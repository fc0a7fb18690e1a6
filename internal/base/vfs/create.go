package vfs

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

// Create makes path, with mode 0600, all or nothing. fill is given the name of
// an empty file beside it, and must leave that synced and closed. Create never
// replaces a file: it returns an error that matches fs.ErrExist.
func Create(path string, fill func(temp string) error) error {
	taken := &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	if _, err := os.Lstat(path); err == nil {
		return taken
	}
	if path == "" {
		return fmt.Errorf("%w: an empty path", fault.ErrInvalid)
	}
	f, err := os.CreateTemp(folderOf(path), ".gojdbm-*.tmp")
	if err != nil {
		return &fs.PathError{Op: "create", Path: path, Err: errors.Unwrap(err)}
	}
	temp := f.Name()
	defer os.Remove(temp)
	if err := f.Close(); err != nil {
		return err
	}
	if err := fill(temp); err != nil {
		return err
	}
	err = publish(temp, path)
	if errors.Is(err, fs.ErrExist) {
		return taken
	}
	return err
}

// folderOf is filepath.Dir without the cleaning, which would take "link/.." for ".".
func folderOf(path string) string {
	dir, _ := filepath.Split(path)
	return cmp.Or(dir, "."+string(filepath.Separator))
}

// Target returns where path leads if it is a symbolic link, even to nothing.
func Target(path string) string {
	for range 40 {
		next, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(next) {
			next = folderOf(path) + next
		}
		path = next
	}
	return path
}
