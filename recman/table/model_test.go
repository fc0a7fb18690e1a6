package table_test

import (
	"cmp"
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
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
)

var seeds = flag.Int("seeds", 2, "how many workloads the model test runs")

type rowsByRef = map[recman.Ref[user]]user

// A model drives a Table and a Go map alike.
type model struct {
	schema
	t    *testing.T
	r    *rand.Rand
	want rowsByRef
}

func TestAgainstAGoMap(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			db := storetest.InFile(t)
			m := &model{schema: newSchema(), t: t, r: rand.New(rand.NewPCG(uint64(seed), 0)), want: rowsByRef{}}
			for round := range 24 {
				m.round(db)
				if round%3 == 2 {
					db.Upkeep(round / 3)
				}
				db.Look(func(tx *recman.Tx) { m.verify(tx, m.want) })
			}
			db.Change(func(tx *recman.Tx) {
				require.NoError(t, m.users.Drop(tx))
				for _, kind := range []record.Kind{record.Table, record.Row, record.Node} {
					require.Empty(t, storetest.Records(t, tx, kind))
				}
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
	work := func(tx *recman.Tx) error {
		err := m.work(tx, 100)
		if m.r.IntN(4) == 0 { // the index is then searched unbuilt, and built in the next round
			require.NoError(m.t, m.users.Build(tx))
			require.NoError(m.t, m.users.DropIndex(tx, []string{"email", "age", "tags"}[m.r.IntN(3)]))
		}
		return err
	}
	if m.r.IntN(3) == 0 {
		m.undoOn(db.WriteConcurrent(m.t.Context(), work), before)
	} else {
		m.undoOn(db.Write(work), before)
	}
	m.verify(snapshot, before)
}

func (m *model) undoOn(err error, before rowsByRef) {
	if err != nil {
		require.ErrorIs(m.t, err, storetest.ErrUndo)
		m.want = maps.Clone(before)
	}
}

func (m *model) work(tx *recman.Tx, steps int) error {
	for range steps {
		refs := slices.Sorted(maps.Keys(m.want))
		switch n := m.r.IntN(100); {
		case n < 2:
			before := maps.Clone(m.want)
			m.undoOn(tx.Savepoint(func() error { return m.work(tx, steps/4) }), before)
		case n < 3:
			m.verify(tx, m.want)
		case n < 50 || len(refs) == 0:
			u := m.user()
			ref, err := m.users.Insert(tx, u)
			m.stored(ref, u, err)
		case n < 80:
			ref, u := refs[m.r.IntN(len(refs))], m.user()
			if n%2 == 0 {
				u.Email = m.want[ref].Email
			}
			m.stored(ref, u, m.users.Update(tx, ref, u))
		default:
			ref := refs[m.r.IntN(len(refs))]
			delete(m.want, ref)
			require.NoError(m.t, m.users.Delete(tx, ref))
			require.ErrorIs(m.t, errOf(m.users.Fetch(tx, ref)), recman.ErrNotFound)
		}
	}
	if m.r.IntN(5) == 0 {
		return storetest.ErrUndo
	}
	return nil
}

func (m *model) email() string { return fmt.Sprint(m.r.IntN(900), "@", strings.Repeat("x", 40)) }

func (m *model) tag() string { return strings.Repeat("t", m.r.IntN(6)*m.r.IntN(50)) }

func (m *model) user() user {
	u := user{Email: m.email(), Age: m.r.IntN(40) - 5}
	for range m.r.IntN(5) {
		u.Tags = append(u.Tags, m.tag())
	}
	return u
}

// stored notes a write, which must have been refused if the email is another's.
func (m *model) stored(ref recman.Ref[user], u user, err error) {
	for other, o := range m.want {
		if other != ref && o.Email == u.Email {
			require.ErrorIs(m.t, err, table.ErrDuplicate)
			return
		}
	}
	require.NoError(m.t, err)
	m.want[ref] = u
}

func (m *model) verify(tx *recman.Tx, want rowsByRef) {
	where := func(holds func(user) bool) (rows []table.Row[user]) {
		for _, ref := range slices.Sorted(maps.Keys(want)) {
			if holds(want[ref]) {
				rows = append(rows, table.Row[user]{Ref: ref, Value: want[ref]})
			}
		}
		return rows
	}
	require.Equal(m.t, where(func(user) bool { return true }), storetest.Collect(m.t, m.users.All(tx)))
	n, err := m.users.Count(tx)
	require.NoError(m.t, err)
	require.EqualValues(m.t, len(want), n)

	email, tag, low, high := m.email(), m.tag(), m.r.IntN(20)-5, m.r.IntN(35)
	require.Equal(m.t, where(func(u user) bool { return u.Email == email }), storetest.Collect(m.t, m.byEmail.Find(tx, email)))
	require.Equal(m.t, where(func(u user) bool { return slices.Contains(u.Tags, tag) }), storetest.Collect(m.t, m.byTag.Find(tx, tag)))

	aged := where(func(u user) bool { return low < u.Age && u.Age <= high })
	slices.SortStableFunc(aged, func(a, b table.Row[user]) int { return cmp.Compare(a.Value.Age, b.Value.Age) })
	ages := m.byAge.Range().After(low).Through(high)
	require.Equal(m.t, aged, pages(m.t, tx, ages, 100))
	backward := storetest.Collect(m.t, ages.Backward().All(tx))
	slices.Reverse(backward)
	require.Equal(m.t, aged, backward)
	if aged = slices.DeleteFunc(aged, func(r table.Row[user]) bool { return !slices.Contains(r.Value.Tags, tag) }); len(aged) == 0 {
		aged = nil
	}
	require.Equal(m.t, aged, pages(m.t, tx, ages.And(m.byTag.Range().Equal(tag)), 30))
}

func TestSalvageKeepsEveryRowThatSurvives(t *testing.T) {
	db := storetest.InFile(t)
	m := &model{schema: newSchema(), t: t, r: rand.New(rand.NewPCG(7, 0)), want: rowsByRef{}}
	for range 6 {
		var victims []record.ID
		db.Change(func(tx *recman.Tx) {
			for range 60 {
				u := m.user()
				ref, err := m.users.Insert(tx, u)
				m.stored(ref, u, err)
			}
			for _, kind := range []record.Kind{record.Row, record.Node} {
				ids := storetest.Records(t, tx, kind)
				victims = append(victims, ids[m.r.IntN(len(ids))])
			}
		})
		require.NotEmpty(t, db.Lose(victims...))
		delete(m.want, recman.Ref[user](victims[0]))
		require.NoError(t, db.Check(t.Context()))
		db.Look(func(tx *recman.Tx) { m.verify(tx, m.want) })
	}
}
