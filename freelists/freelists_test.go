package freelists

import (
	"context"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/base/vfs"
	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
	"github.com/gojdbm/gojdbm/pagemgr"
)

func newStore(t require.TestingT) *pagemgr.Manager {
	m, err := pagemgr.Open("", setup.Config{File: new(vfs.Memory)}, func(string) error { return nil })
	require.NoError(t, err)
	return m
}

func commit(t require.TestingT, m *pagemgr.Manager, fn func(*pagemgr.Tx)) {
	tx, err := m.Begin(context.Background())
	require.NoError(t, err)
	fn(tx)
	require.NoError(t, tx.Commit())
}

func TestSlotsAgainstASet(t *testing.T) {
	seeded.Check(t, 50, func(t *rapid.T) {
		model := map[Slot]bool{}
		slots := rapid.Custom(func(t *rapid.T) Slot {
			return rapid.SampledFrom([]Slot{1, 32_700, 1 << 39}).Draw(t, "region") + Slot(rapid.IntRange(0, 20).Draw(t, "at")*7)
		})
		commit(t, newStore(t), func(tx *pagemgr.Tx) {
			for _, s := range rapid.SliceOfN(slots, 0, 200).Draw(t, "toggles") {
				require.Equal(t, model[s], TakeSlot(tx, s))
				if model[s] {
					delete(model, s)
				} else {
					AddSlot(tx, s)
					model[s] = true
				}
				want, from := slices.Sorted(maps.Keys(model)), slots.Draw(t, "from")
				i, _ := slices.BinarySearch(want, from)
				next, ok := NextSlot(&tx.View, from)
				require.True(t, ok == (i < len(want)) && (!ok || next == want[i]))
			}
			report := audit.New(context.Background(), 0)
			AuditSlots(tx.Fork(), report, func(s Slot) { delete(model, s) })
			require.NoError(t, report.Finish())
			require.Empty(t, model)
		})
	})
}

func release(tx *pagemgr.Tx) (places []Place) {
	for p, ok := Release(tx); ok; p, ok = Release(tx) {
		places = append(places, p)
	}
	return places
}

func TestDeferredPlacesLeaveInOrderAsReadersEnd(t *testing.T) {
	m := newStore(t)
	var first []Place
	commit(t, m, func(tx *pagemgr.Tx) {
		for p := Place(1); p <= 2000; p++ {
			Defer(tx, p)
			first = append(first, p)
		}
		require.Empty(t, release(tx))
	})
	reader, err := m.Pin()
	require.NoError(t, err)
	commit(t, m, func(tx *pagemgr.Tx) { Defer(tx, 9999) })
	commit(t, m, func(tx *pagemgr.Tx) {
		require.Equal(t, first, release(tx))
		require.Equal(t, []Place{9999}, slices.Collect(Deferred(&tx.View)))
	})
	reader.Release()
	commit(t, m, func(tx *pagemgr.Tx) { require.Equal(t, []Place{9999}, release(tx)) })
}

func TestVersions(t *testing.T) {
	commit(t, newStore(t), func(tx *pagemgr.Tx) {
		v := &tx.View
		for n := range uint64(3) {
			_, since := Versions(v)
			AddCommit(tx, Commit{Number: n, Since: since})
			require.True(t, Keep(tx, Version{7, record.Stamp{A: n, B: n}}, since))
			require.False(t, Keep(tx, Version{7, record.Stamp{A: 9, B: 9}}, since), "only a commit's first change is kept")
		}
		second := CommitAt(v, FindCommit(v, func(c Commit) bool { return c.Number >= 1 }))
		expired, ok := Expire(tx, second.Since)
		require.True(t, ok)
		require.Equal(t, Version{Slot: 7}, expired)
		_, ok = Expire(tx, second.Since)
		require.False(t, ok)

		entry, changed := Earlier(v, 7, second.Since)
		require.True(t, changed)
		require.Equal(t, record.Stamp{A: 1, B: 1}, entry)
		_, changed = Earlier(v, 8, second.Since)
		require.False(t, changed)
	})
}
