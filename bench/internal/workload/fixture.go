package workload

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gojdbm/gojdbm/bench/internal/store"
)

// ageBatch is the number of rewrites a commit while a store ages. More would
// be quicker, but would swell the stores that copy a page for each.
const ageBatch = 2000

// fixture is one store and the knowledge of what it holds.
type fixture struct {
	engine  store.Engine
	dir     string
	data    *dataset
	db      store.Store    // nil while closed
	readers []store.Reader // one for each reading goroutine
	pickers uint64         // made so far; it seeds the next
}

// newFixture opens an empty store. The caller must discard it.
func (s *session) newFixture(engine store.Engine, sh shape) (*fixture, error) {
	dir, err := s.newDir()
	if err != nil {
		return nil, err
	}
	f := &fixture{engine: engine, dir: dir, data: newDataset(sh)}
	if err := f.open(); err != nil {
		return nil, errors.Join(err, f.discard())
	}
	return f, nil
}

func (f *fixture) open() error {
	db, err := f.engine.Open(f.dir)
	if err != nil {
		return err
	}
	f.db = db
	for range maxReaders {
		r, err := db.NewReader()
		if err != nil {
			return err
		}
		f.readers = append(f.readers, r)
	}
	return nil
}

// warm checks the whole store through each reader, which fills the caches and
// the mappings.
func (f *fixture) warm() error {
	f.settle()
	for _, r := range f.readers {
		if err := f.data.scan(r); err != nil {
			return err
		}
	}
	return nil
}

func (f *fixture) settle() {
	if s, ok := f.db.(store.Settler); ok {
		s.Settle()
	}
}

func (f *fixture) close() (err error) {
	for _, r := range f.readers {
		err = errors.Join(err, r.Close())
	}
	if f.db != nil {
		err = errors.Join(err, f.db.Close())
	}
	f.db, f.readers = nil, nil
	return err
}

// reopen closes and opens the store, which empties its log into its tables.
func (f *fixture) reopen() error {
	f.settle()
	if err := f.close(); err != nil {
		return err
	}
	return f.open()
}

func (f *fixture) discard() error { return errors.Join(f.close(), os.RemoveAll(f.dir)) }

// picker draws from the records first, first+step and so on.
func (f *fixture) picker(first, step int) *picker {
	f.pickers++
	return newPicker(f.pickers, f.data.count, first, step)
}

// fill loads an empty store and readies it for timing.
func (f *fixture) fill() error {
	if err := f.data.load(f.db.Append); err != nil {
		return err
	}
	if err := f.reopen(); err != nil {
		return err
	}
	return f.warm()
}

// age makes random rewrites, so many for each record, and readies the store
// for timing.
func (f *fixture) age(times float64) error {
	pick := newPicker(0, f.data.count, 0, 1)
	rewrite := func(int) store.Record { return f.data.rewrite(pick.next()) }
	size := min(ageBatch, max(100, f.data.count/500))
	if err := inBatches(int(times*float64(f.data.count)), size, rewrite, f.db.Put); err != nil {
		return err
	}
	if err := f.reopen(); err != nil {
		return err
	}
	return f.warm()
}

// overhead returns the bytes in the closed store's files over those in its
// values.
func (f *fixture) overhead() (float64, error) {
	if err := f.close(); err != nil {
		return 0, err
	}
	size, err := sizeOfFiles(f.dir)
	if err != nil {
		return 0, err
	}
	if err := f.open(); err != nil {
		return 0, err
	}
	return float64(size) / float64(f.data.size()), f.warm()
}

func eachFile(dir string, visit func(path string) error) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return visit(path)
	})
}

func sizeOfFiles(dir string) (size int64, err error) {
	err = eachFile(dir, func(path string) error {
		info, err := os.Stat(path)
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, err
}

// fixtures is several stores that hold the same records.
type fixtures []*fixture

// filled returns a loaded store of each engine. They last until the session
// next cleans up.
func (s *session) filled(engines []store.Engine, sh shape) (fixtures, error) {
	var all fixtures
	for _, engine := range engines {
		s.progress("loading %d records into %s", sh.count, engine.Name)
		f, err := s.newFixture(engine, sh)
		if err == nil {
			s.cleanups = append(s.cleanups, f.discard)
			err = f.fill()
		}
		if err != nil {
			return nil, fmt.Errorf("loading %s: %w", engine.Name, err)
		}
		all = append(all, f)
	}
	return all, nil
}

func (s *session) age(all fixtures) error {
	for _, f := range all {
		s.progress("ageing %s", f.engine.Name)
		if err := f.age(s.Age); err != nil {
			return fmt.Errorf("ageing %s: %w", f.engine.Name, err)
		}
	}
	return nil
}

// doing enters each store in a contest.
func (all fixtures) doing(round func(*fixture) (samples, error)) []contender {
	contenders := make([]contender, len(all))
	for i, f := range all {
		contenders[i] = contender{f.engine.Name, func() (samples, error) {
			defer f.settle()
			return round(f)
		}}
	}
	return contenders
}
