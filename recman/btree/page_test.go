package btree_test

import (
	"net/url"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
)

func TestPagesOutlastTheirKeys(t *testing.T) {
	m := btree.New[[]byte, []byte]("m")
	for _, r := range []btree.Range[[]byte, []byte]{m.Range(), m.Range().Backward().Borrow(), m.Range().After([]byte{0}).Before(make([]byte, 90))} {
		db := storetest.InMemory(t, nil)
		var want, got [][]byte
		db.Change(func(tx *recman.Tx) {
			for i := range 120 { // each key is the one before and a zero
				require.NoError(t, m.Put(tx, make([]byte, i), []byte{byte(i)}))
			}
			want = storetest.Collect(t, r.Keys(tx))
			n, err := r.Count(tx)
			require.NoError(t, err)
			require.EqualValues(t, len(want), n)
			require.Len(t, storetest.Collect(t, r.All(tx)), len(want))
		})
		for cursor := ""; got == nil || cursor != ""; {
			db.Change(func(tx *recman.Tx) {
				entries, next, err := r.Page(tx, cursor, 8)
				require.NoError(t, err)
				require.Len(t, entries, 8)
				require.Equal(t, next, url.QueryEscape(next))
				for _, e := range entries {
					require.Equal(t, []byte{byte(len(e.Key))}, e.Value)
					got = append(got, e.Key)
				}
				if cursor = next; len(got)%16 == 0 {
					require.NoError(t, m.Delete(tx, got[len(got)-1]))
				}
			})
		}
		require.Equal(t, want, got)
	}
}

func TestCursorServesOneMapInBothDirections(t *testing.T) {
	m := btree.New[int, int]("m")
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		for i := range 10 {
			require.NoError(t, m.Put(tx, i, i))
		}
		first, next, err := m.Page(tx, "", 4)
		require.NoError(t, err)
		back, end, err := m.Range().Backward().Page(tx, next, 4)
		require.NoError(t, err)
		slices.Reverse(back)
		require.Equal(t, first, back)
		require.Empty(t, end)

		_, _, foreign := btree.New[int, int]("other").Page(tx, next, 4)
		_, _, cut := m.Page(tx, next[1:], 4)
		_, _, empty := m.Page(tx, "", 0)
		for _, err := range []error{foreign, cut, empty} {
			require.ErrorIs(t, err, recman.ErrInvalid)
		}

		unreadable := btree.New[int, struct{ Name string }]("m").Range().From(7)
		require.Error(t, storetest.Drain(unreadable.All(tx)))
		require.Equal(t, []int{7, 8, 9}, storetest.Collect(t, unreadable.Keys(tx)))
	})
}

func TestNilAndZeroValues(t *testing.T) {
	second := func(_ any, err error) error { return err }
	refused := func(tx *recman.Tx, m *btree.Map[int, int], r btree.Range[int, int]) {
		t.Helper()
		r = r.From(1).Backward()
		_, _, pageErr := r.Page(tx, "", 1)
		for i, err := range []error{
			second(m.Get(tx, 1)), second(m.Has(tx, 1)), m.Put(tx, 1, 1), m.Delete(tx, 1), second(m.Len(tx)), m.Drop(tx),
			m.Load(tx, m.All(tx)), second(m.First(tx)), second(m.Last(tx)), second(m.Seek(tx, 1)), storetest.Drain(m.All(tx)),
			storetest.Drain(r.All(tx)), storetest.Drain(r.Keys(tx)), second(r.First(tx)), second(r.Count(tx)), pageErr,
		} {
			require.ErrorIs(t, err, recman.ErrInvalid, "call %d", i)
			require.ErrorContains(t, err, "nil or zero", "call %d", i)
		}
	}
	for _, tx := range []*recman.Tx{nil, new(recman.Tx)} {
		for _, m := range []*btree.Map[int, int]{btree.New[int, int]("m"), btree.At[int, int](1)} {
			refused(tx, m, m.Range())
		}
		require.ErrorIs(t, second(btree.Create[int, int](tx)), recman.ErrInvalid)
	}
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		zero := new(btree.Map[int, int])
		refused(tx, nil, btree.Range[int, int]{})
		refused(tx, zero, zero.Range())
		require.ErrorIs(t, btree.New[int, int]("m").Load(tx, nil), recman.ErrInvalid)
	})
}
