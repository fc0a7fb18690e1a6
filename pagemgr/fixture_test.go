package pagemgr

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

var (
	background = context.Background()
	words      = Translation.Array(0)
	counter    = Translation.Var(0)
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func openOn(disk *simdisk.Disk, c setup.Config) (*Manager, error) {
	if c.Limits.Lockstep = true; c.File == nil {
		c.File = disk.Open()
	}
	return Open("", c, func(string) error { return nil })
}

// commit commits what fn does, and raises the counter.
func commit(t require.TestingT, m *Manager, fn func(tx *Tx)) {
	require.NoError(t, begin(m, fn).Commit())
}

func begin(m *Manager, fn func(tx *Tx)) *Tx {
	tx := must(m.Begin(background))
	tx.AddVar(counter, 1)
	if fn != nil {
		fn(tx)
	}
	return tx
}

// read returns what fn finds in the latest commit.
func read[T any](m *Manager, fn func(v *View) T) T {
	pin := must(m.Pin())
	defer pin.Release()
	v := pin.View()
	found := fn(&v)
	return must(found, v.Err())
}

func commits(m *Manager) uint64 { return read(m, func(v *View) uint64 { return v.Var(counter) }) }

// check audits a store whose data is in the given runs.
func check(m *Manager, data ...Run) error {
	im := must(m.Capture())
	defer im.Release()
	r := im.Audit(background, func(*audit.Report) {})
	for _, run := range data {
		r.Own(uint64(run.First), run.Count, audit.Chunk)
	}
	return r.Finish()
}

// newStore returns a store with one commit, which took the run that it returns.
func newStore(t testing.TB) (*simdisk.Disk, *Manager, Run) { return newStoreWith(t, false) }

// newStoreWith is newStore, if plain on a system that syncs only whole files.
func newStoreWith(t testing.TB, plain bool) (*simdisk.Disk, *Manager, Run) {
	disk := new(simdisk.Disk)
	var c setup.Config
	if plain {
		c.File = disk.OpenPlain()
	}
	m := must(openOn(disk, c))
	var run Run
	commit(t, m, func(tx *Tx) { run = must(tx.Alloc(2)) })
	return disk, m, run
}
