package recman

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

// machine drives a store and a model through all that a program can do.
type machine struct {
	disk    *simdisk.Disk
	limits  setup.Limits
	db      *DB
	clock   time.Time
	commits map[uint64]*model
	latest  *model
	readers []*Tx
}

func (m *machine) open(t *rapid.T) {
	opts := &Options{NoSync: rapid.Bool().Draw(t, "noSync")}
	opts.MinReleaseAge = rapid.SampledFrom([]time.Duration{0, 0, 3 * time.Second, time.Hour}).Draw(t, "age")
	var err error
	m.db, err = openSim(m.disk, opts, m.limits)
	require.NoError(t, err)
	m.db.now = func() time.Time { return m.clock }
}

func (m *machine) write(t *rapid.T) {
	seed, changes := rapid.Uint64().Draw(t, "seed"), rapid.IntRange(0, 40).Draw(t, "changes")
	undo, concurrent := rapid.IntRange(0, 4).Draw(t, "undo") == 4, rapid.Bool().Draw(t, "concurrent")
	m.clock = m.clock.Add(time.Duration(rapid.IntRange(-1, 2).Draw(t, "seconds")) * time.Second)
	next := m.latest.clone()
	fn := func(tx *Tx) error {
		require.NoError(t, next.mutate(tx, seededRand(seed), changes))
		require.NoError(t, next.matches(tx))
		if undo {
			return errUndo
		}
		return nil
	}
	var err error
	if concurrent {
		err = m.db.WriteConcurrent(background, fn)
	} else {
		err = m.db.Write(fn)
	}
	if !errors.Is(err, errUndo) {
		require.NoError(t, err)
		m.latest, m.commits[must(m.db.Stats()).Commit] = next, next
	}
}

func (m *machine) endReaders(t *rapid.T) {
	for _, tx := range m.readers {
		require.NoError(t, m.commits[tx.CommitNumber()].matches(tx))
		require.NoError(t, tx.Rollback())
	}
	m.readers = nil
}

func (m *machine) actions() map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"write": m.write, "write again": m.write, "write more": m.write, "write on": m.write,
		"begin reader": func(*rapid.T) { m.readers = append(m.readers, must(m.db.BeginView())) },
		"end readers":  m.endReaders,
		"reopen": func(t *rapid.T) {
			m.endReaders(t)
			require.NoError(t, m.db.Close())
			m.open(t)
		},
		"compact": func(t *rapid.T) {
			c := compaction{db: m.db, ctx: background, report: func(Progress) {}}
			require.NoError(t, c.run()) // without waiting for the readers
		},
		"view history": func(t *rapid.T) {
			kept := must(m.db.History())
			c := rapid.SampledFrom(kept).Draw(t, "commit")
			require.NoError(t, m.db.ViewAt(c.Number, m.commits[c.Number].matches))
			if oldest := kept[0].Number; oldest > 0 {
				require.ErrorIs(t, m.db.ViewAt(oldest-1, m.latest.matches), ErrReleased)
			}
		},
		"move to a backup": func(t *rapid.T) {
			var copied bytes.Buffer
			require.NoError(t, m.db.Backup(background, &copied))
			m.endReaders(t)
			require.NoError(t, m.db.Close())
			m.disk = simdisk.FromBytes(copied.Bytes())
			m.open(t)
		},
		"": func(t *rapid.T) {
			require.NoError(t, m.db.View(m.latest.matches))
			require.NoError(t, m.db.Check(background))
		},
	}
}

func TestAgainstModel(t *testing.T) {
	seeded.Check(t, 60, func(t *rapid.T) {
		m := machine{disk: new(simdisk.Disk), clock: time.Unix(1e9, 0), latest: newModel()}
		m.commits = map[uint64]*model{0: m.latest}
		m.limits = rapid.SampledFrom([]setup.Limits{{}, tinyLimits}).Draw(t, "limits")
		m.open(t)
		t.Repeat(m.actions())
		m.endReaders(t)
		require.NoError(t, m.db.Close())
	})
}
