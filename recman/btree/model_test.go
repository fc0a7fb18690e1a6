package btree_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
)

var seeds = flag.Int("seeds", 3, "how many workloads the model test runs")

type entry = btree.Entry[string, string]

// A model drives a Map and a Go map alike.
type model struct {
	t       *testing.T
	r       *rand.Rand
	m       *btree.Map[string, string]
	want    map[string]string
	padding string // makes keys long, and so the tree deep
	putRate int    // per cent of the changes
}

func TestAgainstAGoMap(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			db := storetest.InFile(t)
			m := &model{
				t: t, r: rand.New(rand.NewPCG(uint64(seed), 0)), m: btree.New[string, string]("m"),
				want: map[string]string{}, padding: strings.Repeat("p", []int{0, 300, 900}[seed%3]),
			}
			for round := range 32 {
				m.putRate = []int{90, 50, 5, 80}[round/8]
				m.round(db)
				if round%4 == 3 {
					db.Upkeep(round / 4)
				}
				db.Look(func(tx *recman.Tx) { m.verify(tx, m.want) })
			}
			db.Change(func(tx *recman.Tx) {
				require.NoError(t, m.m.Drop(tx))
				require.Empty(t, storetest.Records(t, tx, record.Node))
				require.Empty(t, storetest.Records(t, tx, record.Map))
				m.verify(tx, nil)
			})
		})
	}
}

// round runs one transaction, beside a snapshot that must not notice it.
func (m *model) round(db *storetest.Store) {
	before := maps.Clone(m.want)
	snapshot, err := db.BeginView()
	require.NoError(m.t, err)
	defer func() { _ = snapshot.Rollback() }()
	work := func(tx *recman.Tx) error { return m.work(tx, 250) }
	if m.r.IntN(3) == 0 {
		m.undoOn(db.WriteConcurrent(m.t.Context(), work), before)
	} else {
		m.undoOn(db.Write(work), before)
	}
	m.verify(snapshot, before)
}

func (m *model) undoOn(err error, before map[string]string) {
	if err != nil {
		require.ErrorIs(m.t, err, storetest.ErrUndo)
		m.want = maps.Clone(before)
	}
}

func (m *model) work(tx *recman.Tx, steps int) error {
	for range steps {
		switch n := m.r.IntN(200); {
		case n < 2:
			before := maps.Clone(m.want)
			m.undoOn(tx.Savepoint(func() error { return m.work(tx, steps/4) }), before)
		case n < 4:
			m.walk(tx)
		case n < 40:
			m.get(tx, m.key())
		default:
			m.change(tx, m.key())
		}
	}
	if m.r.IntN(5) == 0 {
		return storetest.ErrUndo
	}
	return nil
}

func (m *model) key() string { return fmt.Sprintf("%s%03d", m.padding, m.r.IntN(600)) }

func (m *model) change(tx *recman.Tx, key string) {
	_, present := m.want[key]
	switch {
	case m.r.IntN(100) < m.putRate:
		m.want[key] = strings.Repeat(string(rune('a'+m.r.IntN(26))), m.r.IntN(2<<m.r.IntN(11)))
		require.NoError(m.t, m.m.Put(tx, key, m.want[key]))
	case present:
		delete(m.want, key)
		require.NoError(m.t, m.m.Delete(tx, key))
	default:
		require.ErrorIs(m.t, m.m.Delete(tx, key), recman.ErrNotFound)
	}
}

func (m *model) get(tx *recman.Tx, key string) {
	want, present := m.want[key]
	got, err := m.m.Get(tx, key)
	if require.Equal(m.t, want, got); !present {
		require.ErrorIs(m.t, err, recman.ErrNotFound)
	}
	has, err := m.m.Has(tx, key)
	require.NoError(m.t, err)
	require.Equal(m.t, present, has)
}

// randomRange returns a Range, its test for keys, and its direction as 1 or -1.
func (m *model) randomRange() (r btree.Range[string, string], holds func(string) bool, direction int) {
	low, high := m.key(), m.key()
	switch r = m.m.Range(); m.r.IntN(5) {
	case 0:
		r, holds = r.From(low).Before(high), func(k string) bool { return low <= k && k < high }
	case 1:
		r, holds = r.After(low).Through(high), func(k string) bool { return low < k && k <= high }
	case 2:
		prefix := low[:len(low)-m.r.IntN(3)]
		r, holds = r.Prefix(prefix), func(k string) bool { return strings.HasPrefix(k, prefix) }
	case 3:
		r, holds = r.From(low), func(k string) bool { return low <= k }
	default:
		r, holds = r.Before(high), func(k string) bool { return k < high }
	}
	if m.r.IntN(2) == 0 {
		return r.Backward(), holds, -1
	}
	return r, holds, 1
}

// walk ranges over the map while changing it.
func (m *model) walk(tx *recman.Tx) {
	r, holds, direction := m.randomRange()
	last := ""
	next := func() (best entry) {
		for k, v := range m.want {
			if holds(k) && (last == "" || strings.Compare(k, last) == direction) &&
				(best.Key == "" || strings.Compare(best.Key, k) == direction) {
				best = entry{Key: k, Value: v}
			}
		}
		return best
	}
	for e, err := range r.All(tx) {
		require.NoError(m.t, err)
		require.Equal(m.t, next(), e)
		switch last = e.Key; m.r.IntN(40) {
		case 0:
			return
		case 1:
			before := maps.Clone(m.want)
			m.undoOn(tx.Savepoint(func() error { m.change(tx, m.key()); return storetest.ErrUndo }), before)
		case 2, 3, 4, 5, 6, 7, 8, 9:
			m.change(tx, e.Key)
		case 10, 11, 12, 13, 14, 15:
			m.change(tx, fmt.Sprintf("%s%d", e.Key[:len(e.Key)-1], m.r.IntN(10)))
		}
	}
	require.Zero(m.t, next())
}

func (m *model) verify(tx *recman.Tx, want map[string]string) {
	var all []entry
	for _, k := range slices.Sorted(maps.Keys(want)) {
		all = append(all, entry{Key: k, Value: want[k]})
	}
	require.True(m.t, slices.Equal(all, storetest.Collect(m.t, m.m.All(tx))))
	n, err := m.m.Len(tx)
	require.NoError(m.t, err)
	require.EqualValues(m.t, len(want), n)
	for range 4 {
		r, holds, direction := m.randomRange()
		some := slices.DeleteFunc(slices.Clone(all), func(e entry) bool { return !holds(e.Key) })
		if direction < 0 {
			slices.Reverse(some)
		}
		require.True(m.t, slices.Equal(some, storetest.Collect(m.t, r.All(tx))))
	}
}
