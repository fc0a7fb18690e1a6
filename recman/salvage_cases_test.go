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
func museumOf(t testing.TB, fill func(*recman.Tx)) *museum {
	path := filepath.Join(t.TempDir(), "museum")
	db := must(recman.Open(path, nil))
	m := &museum{ids: map[record.ID]bool{}}
	m.write(t, db, fill)
	require.NoError(t, db.Close())
	m.data = must(os.ReadFile(path))
	m.readLayout(t)
	return m
}

// withoutEntry writes a copy of the store without the page that maps id.
func (m *museum) withoutEntry(t testing.TB, id recman.ID) (path string) {
	return m.withoutPageFor(t, func(tx *recman.Tx) error { return errOf(raw.Of(tx).Lookup(record.ID(id))) })
}

// withoutPageFor writes one without a page of the id table that read needs.
func (m *museum) withoutPageFor(t testing.TB, read func(*recman.Tx) error) (path string) {
	for page, use := range m.uses {
		if use != "TRANSLATION" {
			continue
		}
		path = m.without(t, page)
		db := must(recman.OpenDamaged(path))
		err := db.View(read)
		if require.NoError(t, db.Close()); err != nil {
			return path
		}
		require.NoError(t, os.Remove(path))
	}
	require.FailNow(t, "the read needs no one page")
	return ""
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
	db, report := salvageAndOpen(t, m.withoutEntry(t, idOf(0)))
	require.EqualValues(t, records-onFirstPage, report.Records)
	require.Len(t, report.Lost, 1)
	for i := onFirstPage; i < records; i++ {
		require.True(t, bytes.Equal(valueOf(i), must(db.FetchBytes(idOf(i), nil))), i)
	}
}

func TestSalvageFindsNamesUnderLostForks(t *testing.T) {
	const names = 800
	m := museumOf(t, func(tx *recman.Tx) {
		for i := range names {
			require.NoError(t, tx.SetNamed(fmt.Sprintf("%0900d", i), 1<<60))
		}
	})
	// The page that maps the roots maps the top eight levels of the trie too.
	_, report := salvageAndOpen(t, m.withoutPageFor(t, func(tx *recman.Tx) error { return errOf(tx.Root(0)) }))
	require.Greater(t, report.Names, names/2)
	require.ErrorContains(t, report.Lost[len(report.Lost)-1].Err, "some names")
}

func TestSalvagedMapWithoutAHeadOpensWithItsKeyType(t *testing.T) {
	paths := btree.New[[]int, int]("paths")
	m := museumOf(t, func(tx *recman.Tx) {
		for i := range 20_000 {
			require.NoError(t, paths.Put(tx, []int{i, 1, 2}[:1+i%3], i))
		}
	})
	db, report := salvageAndOpen(t, m.withoutEntry(t, 1))
	loss := report.Lost[len(report.Lost)-1]
	require.Equal(t, recman.Loss{ID: 1, Err: loss.Err, Kind: "map", Name: "paths"}, loss)
	require.NoError(t, db.Write(func(tx *recman.Tx) error {
		require.Equal(t, 19_999, must(paths.Get(tx, []int{19_999, 1})))
		return paths.Put(tx, []int{1, 2, 3, 4}, 0)
	}))
}

func TestSalvageDoesNotGuessBetweenTwoTables(t *testing.T) {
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

func TestSalvageRebuildsATableFromItsRowsAlone(t *testing.T) {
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
	db, _ := salvageAndOpen(t, m.withoutEntry(t, 1))
	require.NoError(t, db.View(func(tx *recman.Tx) error {
		require.Len(t, storetest.Collect(t, rows.All(tx)), 10)
		return nil
	}))
}

func TestSalvageOfTheFirstReleasesStores(t *testing.T) {
	for _, name := range []string{"format1-closed.db", "format1-logged.db"} {
		m := &museum{data: must(os.ReadFile(filepath.Join("testdata", name)))}
		m.readLayout(t)
		for i, page := range m.pagesToLose() {
			if *salvageAll || i%24 == 0 {
				t.Run(fmt.Sprintf("%s, page %d", name, page), func(t *testing.T) { salvageAndOpen(t, m.without(t, page)) })
			}
		}
	}
}

// BenchmarkSalvage loses the first page of ids, and with it every head. The time
// for an entry should not grow with the store.
func BenchmarkSalvage(b *testing.B) {
	for _, size := range []int{20_000, 200_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			entries, rows := btree.New[int, int]("entries"), tableAt("users", "users")
			m := museumOf(b, func(tx *recman.Tx) {
				for i := range size {
					require.NoError(b, entries.Put(tx, i*7919%size, i))
					must(rows.Insert(tx, row{"users": fmt.Sprint(i)}))
				}
			})
			path := m.withoutEntry(b, 1)
			for b.Loop() {
				report := must(recman.Salvage(b.Context(), path, filepath.Join(b.TempDir(), "new")))
				require.Greater(b, report.Records, int64(size-256))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*2*size), "ns/entry")
		})
	}
}
