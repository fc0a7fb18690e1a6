package table_test

import (
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
	"github.com/gojdbm/gojdbm/serializer"
)

// countingSerializer counts the values that it decodes.
type countingSerializer struct {
	serializer.Serializer
	decoded atomic.Int64
}

func (c *countingSerializer) Decode(data []byte, into any) error {
	c.decoded.Add(1)
	return c.Serializer.Decode(data, into)
}

// filled returns a store of n users. Their ages go round from 0 to 4, and every
// third has the tags "a" and "b".
func filled(t *testing.T, s schema, n int) (*storetest.Store, *countingSerializer) {
	counting := &countingSerializer{Serializer: serializer.Msgpack()}
	db := storetest.InMemory(t, &recman.Options{Serializer: counting})
	db.Change(func(tx *recman.Tx) {
		for i := range n {
			u := user{Email: fmt.Sprintf("%05d", i), Age: i % 5}
			if i%3 == 0 {
				u.Tags = []string{"a", "b"}
			}
			insert(t, tx, s.users, u)
		}
	})
	counting.decoded.Store(0)
	return db, counting
}

// pages joins all the pages of r.
func pages[K any](t *testing.T, tx *recman.Tx, r table.Range[user, K], n int) (all []table.Row[user]) {
	for cursor := ""; ; {
		rows, next, err := r.Page(tx, cursor, n)
		require.NoError(t, err)
		if all, cursor = append(all, rows...), next; next == "" {
			require.True(t, len(rows) <= n && (len(rows) > 0 || len(all) == 0), "a last page of %d", len(rows))
			return all
		}
		require.Len(t, rows, n)
		require.Equal(t, next, url.QueryEscape(next))
	}
}

// requireRange checks every way to read r, in both directions.
func requireRange[K any](t *testing.T, tx *recman.Tx, want []table.Row[user], r table.Range[user, K], pageSize int) {
	t.Helper()
	want = slices.Clone(want)
	for _, r := range []table.Range[user, K]{r, r.Backward()} {
		require.Equal(t, want, storetest.Collect(t, r.All(tx)))
		require.Equal(t, want, pages(t, tx, r, pageSize))
		n, err := r.Count(tx)
		require.NoError(t, err)
		require.EqualValues(t, len(want), n)
		require.True(t, slices.EqualFunc(want, storetest.Collect(t, r.Refs(tx)),
			func(row table.Row[user], ref recman.Ref[user]) bool { return row.Ref == ref }))
		slices.Reverse(want)
	}
}

func TestPagesOfEverySize(t *testing.T) {
	s := newSchema()
	db, _ := filled(t, s, 300)
	db.Look(func(tx *recman.Tx) {
		all := storetest.Collect(t, s.users.All(tx))
		ties := slices.DeleteFunc(slices.Clone(all), func(r table.Row[user]) bool { return r.Value.Age != 2 })
		for _, n := range []int{1, 7, 60, 300, math.MaxInt} {
			requireRange(t, tx, all, s.users.Range(), n)
			requireRange(t, tx, all[11:290], s.users.Range().After(all[10].Ref).Before(all[290].Ref), n)
			requireRange(t, tx, all[10:291], s.users.Range().From(all[10].Ref).Through(all[290].Ref), n)
			requireRange(t, tx, ties, s.byAge.Range().Equal(2), n)
			requireRange(t, tx, nil, s.byAge.Range().After(4), n)
			requireRange(t, tx, nil, table.New[user]("unmade").Range(), n)
		}
	})
}

func TestCursorOutlastsItsRowAndItsIndex(t *testing.T) {
	s := newSchema()
	db, _ := filled(t, s, 300)
	var want, got []table.Row[user]
	db.Look(func(tx *recman.Tx) { want = storetest.Collect(t, s.byAge.Range().All(tx)) })
	for cursor := ""; got == nil || cursor != ""; {
		db.Change(func(tx *recman.Tx) {
			rows, next, err := s.byAge.Range().Page(tx, cursor, 23)
			require.NoError(t, err)
			got, cursor = append(got, rows...), next
			require.NoError(t, s.users.Delete(tx, rows[len(rows)-1].Ref))
			require.NoError(t, s.users.DropIndex(tx, "age"))
			insert(t, tx, s.users, user{Email: next, Age: -1}) // behind the cursor
		})
	}
	require.Equal(t, want, got)
}

func TestCursorTurnsRound(t *testing.T) {
	s := newSchema()
	db, _ := filled(t, s, 100)
	db.Look(func(tx *recman.Tx) {
		ages := s.byAge.Range()
		_, toSecond, err := ages.Page(tx, "", 15)
		require.NoError(t, err)
		second, toThird, err := ages.Page(tx, toSecond, 15)
		require.NoError(t, err)
		back, before, err := ages.Backward().Page(tx, toThird, 15)
		require.NoError(t, err)
		slices.Reverse(back)
		require.Equal(t, second, back)
		again, _, err := ages.Page(tx, before, 15)
		require.NoError(t, err)
		require.Equal(t, second, again)

		narrow, _, err := ages.From(3).Page(tx, toSecond, 1)
		require.NoError(t, err)
		require.Equal(t, 3, narrow[0].Value.Age, "a cursor does not lead out of the range")
	})
}

func TestBadCursorsAndSizes(t *testing.T) {
	s := newSchema()
	db, _ := filled(t, s, 10)
	db.Look(func(tx *recman.Tx) {
		_, good, err := s.byAge.Range().Page(tx, "", 2)
		require.NoError(t, err)
		_, ofEmails, _ := s.byEmail.Range().Page(tx, "", 2)
		_, ofIDs, _ := s.users.Page(tx, "", 2)
		bad := []string{ofEmails, ofIDs, "!", good + "A", good + "\n", good + "=", strings.Repeat("A", 1<<20)}
		for i := range good {
			bad = append(bad, good[:i]+string(good[i]^1)+good[i+1:], good[:max(i, 1)])
		}
		for _, cursor := range bad {
			_, _, err := s.byAge.Range().Page(tx, cursor, 2)
			require.ErrorIs(t, err, recman.ErrInvalid, "%.40q", cursor)
		}
		_, _, unmade := table.New[user]("unmade").Page(tx, ofIDs, 2)
		_, _, zero := s.users.Page(tx, "", 0)
		_, _, negative := s.users.Page(tx, "", -1)
		requireAll(t, recman.ErrInvalid, unmade, zero, negative)
	})
}

func TestOnlyRowsThatAreReturnedAreDecoded(t *testing.T) {
	s := newSchema()
	db, counting := filled(t, s, 600)
	db.Change(func(tx *recman.Tx) {
		both := s.byAge.Range().Equal(1).And(s.byTag.Range().Prefix(""))
		n, err := both.Count(tx)
		require.NoError(t, err)
		require.EqualValues(t, 40, n, "a row that has two keys in the filter counts once")
		require.Len(t, storetest.Collect(t, both.Refs(tx)), 40)
		require.Equal(t, []string{"00011", "00010"}, storetest.Collect(t, s.byEmail.Range().After("00009").Before("00012").Backward().Keys(tx)))
		require.Equal(t, storetest.Collect(t, s.users.Range().Refs(tx)), storetest.Collect(t, s.users.Range().Keys(tx)))
		n, err = s.byAge.Delete(tx, 4)
		require.NoError(t, err)
		require.EqualValues(t, 120, n)
		require.Zero(t, counting.decoded.Load())

		require.Len(t, pages(t, tx, both, 7), 40)
		require.EqualValues(t, 40, counting.decoded.Load())
	})
}

func TestAndOfSeveralRanges(t *testing.T) {
	s := newSchema()
	db, _ := filled(t, s, 100)
	db.Change(func(tx *recman.Tx) {
		all := storetest.Collect(t, s.users.All(tx))
		base := s.byEmail.Range().And(s.byTag.Range().Equal("b").And(s.byAge.Range().Equal(0)))
		early, late := base.And(s.users.Range().Before(all[30].Ref)), base.And(s.users.Range().After(all[60].Ref))
		requireRange(t, tx, []table.Row[user]{all[0], all[15]}, early, 1)
		requireRange(t, tx, []table.Row[user]{all[75], all[90]}, late, 1)

		table.NewIndex(s.users, "built by the loop", ageOf)
		for row, err := range base.All(tx) {
			require.NoError(t, err)
			require.NoError(t, s.users.Update(tx, row.Ref, row.Value))
		}

		require.ErrorIs(t, errOf(base.And(s.byAge.Range().Prefix(1)).Count(tx)), table.ErrKeyType)
		for _, bad := range []table.Filter[user]{nil, table.Range[user, int]{}, (*table.Range[user, int])(nil), table.New[user]("other").Range()} {
			require.ErrorIs(t, errOf(base.And(bad).Count(tx)), recman.ErrInvalid)
		}
	})
}
