package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// standardStream, as a path, is standard input or output.
const standardStream = "-"

// toTerminal reports whether an output path leads to a terminal.
func toTerminal(path string) bool { return path == standardStream && console.IsTerminal(os.Stdout) }

// outputProgress is progress, unless it would be drawn among the data.
func (a *app) outputProgress(path, label string, unit func(int64) string) *console.Progress {
	if toTerminal(path) {
		return console.NewProgress(nil, label, unit)
	}
	return a.progress(label, unit)
}

// output has fill write to path. A file is made or replaced only once it is
// whole, and never if it is a store.
func (a *app) output(path string, fill func(io.Writer) error) error {
	if path == standardStream {
		return fill(a.out)
	}
	info, err := os.Stat(path)
	if err == nil && (!info.Mode().IsRegular() || isStandardOutput(info)) {
		f, err := console.Await(a.ctx, func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0) })
		if err != nil {
			return err
		}
		return flushed(console.NewWriter(a.ctx, f), fill, f.Close)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if err := refuseStore(path); err != nil {
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(path), ".recman-*.tmp")
	if err != nil {
		return &fs.PathError{Op: "create", Path: path, Err: errors.Unwrap(err)}
	}
	defer os.Remove(temp.Name())
	if info != nil {
		_ = temp.Chmod(info.Mode().Perm()) // not every file system has modes
	}
	if err := a.fillFile(temp, path, fill); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

func isStandardOutput(info fs.FileInfo) bool {
	out, err := os.Stdout.Stat()
	return err == nil && os.SameFile(info, out)
}

// fillFile has fill write temp, which is to become path, and syncs and closes it.
func (a *app) fillFile(temp *os.File, path string, fill func(io.Writer) error) error {
	defer temp.Close()
	err := flushed(console.NewWriter(a.ctx, temp), fill, temp.Sync)
	if failure, ok := errors.AsType[*fs.PathError](err); ok && failure.Path == temp.Name() {
		return &fs.PathError{Op: failure.Op, Path: path, Err: failure.Err}
	}
	return err
}

func flushed(w *bufio.Writer, fill func(io.Writer) error, then func() error) error {
	if err := fill(w); err != nil {
		return err
	}
	return cmp.Or(w.Flush(), then())
}

// refuseStore fails if either header page of a file has a store's magic. Opening
// it would not do: a damaged or a newer store must be spared too.
func refuseStore(path string) error {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	for _, at := range []int64{0, pagemgr.PageSize} {
		var start [len(setup.Magic)]byte
		if _, err := f.ReadAt(start[:], at); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if string(start[:]) == setup.Magic {
			return fmt.Errorf("%s is a store, and will not be replaced; choose another name", console.Name(path))
		}
	}
	return nil
}
