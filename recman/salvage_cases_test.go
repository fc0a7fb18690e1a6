package recman_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
)

// museumOf makes a closed store by one transaction.
func museumOf(t *testing.T, fill func(*recman.Tx)) *museum {
	path := filepath.Join(t.TempDir(), "museum")
	db := must(recman.Open(path, nil))
	m := &museum{ids: map[record.ID]bool{}}
	m.write(t, db, fill)
	require.NoError(t, db.Close())
	m.data = must(os.ReadFile(path))
	m.readLayout(t)
	return m
}

// withoutEntryOf salvages the store without each page that a lookup of id needs.
func (m *museum) withoutEntryOf(t *testing.T, id recman.ID, check func(*recman.DB, recman.SalvageReport)) {
	tried := 0
	for page, use := range m.uses {
		if use != "TRANSLATION" {
			continue
		}
		path := m.without(t, page)
		db := must(recman.OpenDamaged(path))
		_, err := raw.DBOf(db).Latest(record.ID(id))
		if require.NoError(t, db.Close()); err != nil {
			tried++
			check(salvageAndOpen(t, path))
		}
	}
	require.Positive(t, tried)
}

func TestSalvageFindsTheSlotsOfAGroupWithoutItsMasks(t *testing.T) {
	const records, onFirstPage = 900, 128
	idOf := func(i int) recman.ID { return recman.ID(8192 + i*8 + i*i%7) }
	valueOf := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, i%3+i%300/299*70_000) }
	m := museumOf(t, func(tx *recman.Tx) {
		for i := range records {
			require.NoError(t, tx.InsertBytesAt(idOf(i), valueOf(i)))
		}
	})
	m.withoutEntryOf(t, idOf(0), func(db *recman.DB, report recman.SalvageReport) {
		require.EqualValues(t, records-onFirstPage, report.Records)
		require.Len(t, report.Lost, 1)
		for i := onFirstPage; i < records; i++ {
			require.True(t, bytes.Equal(valueOf(i), must(db.FetchBytes(idOf(i), nil))), i)
		}
	})
}

func TestSalvageFindsNamesUnderLostForks(t *testing.T) {
	const names = 1500
	m := museumOf(t, func(tx *recman.Tx) {
		for i := range names {
			require.NoError(t, tx.SetNamed(fmt.Sprintf("%0400d", i), 1<<60))
		}
	})
	for page, use := range m.uses {
		if use == "TRANSLATION" {
			_, report := salvageAndOpen(t, m.without(t, page))
			require.Greater(t, report.Names, names/4, page)
		}
	}
}

func TestAHeadlessMapOpensWithItsKeyType(t *testing.T) {
	paths := btree.New[[]int, int]("paths")
	m := museumOf(t, func(tx *recman.Tx) {
		for i := range 20_000 {
			require.NoError(t, paths.Put(tx, []int{i, 1, 2}[:1+i%3], i))
		}
	})
	m.withoutEntryOf(t, 1, func(db *recman.DB, report recman.SalvageReport) {
		loss := report.Lost[len(report.Lost)-1]
		require.Equal(t, recman.Loss{ID: 1, Err: loss.Err, Kind: "map", Name: "paths"}, loss)
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			require.Equal(t, 19_999, must(paths.Get(tx, []int{19_999, 1})))
			return paths.Put(tx, []int{1, 2, 3, 4}, 0)
		}))
	})
}

func TestRowsThatTwoTablesMayHaveHadGoToNeither(t *testing.T) {
	db := storetest.InFile(t)
	a, b := table.New[row]("a"), table.New[row]("b")
	var trees []record.ID
	db.Change(func(tx *recman.Tx) {
		require.NoError(t, a.Build(tx))
		require.NoError(t, b.Build(tx))
		for range 10 {
			must(a.Insert(tx, row{"text": "a"}))
			must(b.Insert(tx, row{"text": "b"}))
		}
		trees = storetest.Records(t, tx, record.Node)
	})
	lost := db.Lose(trees...)
	found := lost[len(lost)-1]
	require.Equal(t, "table", found.Kind)
	require.Equal(t, fmt.Sprint("lost+found/table-", found.ID), found.Name)
	db.Look(func(tx *recman.Tx) {
		require.Zero(t, must(a.Count(tx))+must(b.Count(tx)))
		require.EqualValues(t, 20, must(table.New[row](found.Name).Count(tx)))
	})
}

func TestATableOfWhichOnlyRowsAreLeftGetsThemBack(t *testing.T) {
	rows := table.New[row]("rows")
	m := museumOf(t, func(tx *recman.Tx) {
		require.NoError(t, rows.Build(tx))
		for range 300 {
			must(tx.InsertBytes(nil))
		}
		for range 10 {
			must(rows.Insert(tx, row{"text": "a"}))
		}
	})
	m.withoutEntryOf(t, 1, func(db *recman.DB, _ recman.SalvageReport) {
		require.NoError(t, db.View(func(tx *recman.Tx) error {
			require.Len(t, storetest.Collect(t, rows.All(tx)), 10)
			return nil
		}))
	})
}
