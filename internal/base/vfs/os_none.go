//go:build !unix && !windows

package vfs

import (
	"errors"
	"fmt"
	"io/fs"
	"runtime"
)

// Where files cannot be locked, as on WebAssembly, stores live in memory only.
var errNoLocks = fmt.Errorf("%w: %s cannot lock a file, so use OpenMemory", errors.ErrUnsupported, runtime.GOOS)

func tryLock(uintptr, bool) error { return errNoLocks }
func unlock(uintptr) error        { return errNoLocks }
func publish(_, _ string) error   { return errNoLocks }
func isNoSpace(error) bool        { return false }
func unlinked(fs.FileInfo) bool   { return false }

func (f osFile) Map(int64) (*Mapping, error) { return nil, errors.ErrUnsupported }
