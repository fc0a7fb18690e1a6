package table_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
)

// words defines a table of strings with one index, and counts the calls of key.
func words(key func(string) string) (_ *table.Table[string], _ *table.Index[string, string], calls *int) {
	t, calls := table.New[string]("words"), new(int)
	return t, table.NewUniqueIndex(t, "word", func(s string) string { *calls++; return key(s) }), calls
}

func same(s string) string { return s }

func storeWords(t *testing.T, n int, word func(i int) string) *storetest.Store {
	db := storetest.InMemory(t, nil)
	before, _, _ := words(same)
	db.Change(func(tx *recman.Tx) {
		for i := range n {
			require.NoError(t, errOf(before.Insert(tx, word(i))))
		}
	})
	return db
}

func TestBuildNoticesOneChangedKeyInASmallTable(t *testing.T) {
	db := storeWords(t, 3000, func(i int) string { return strings.Replace(fmt.Sprint(i, "w"), "1234w", "1234W", 1) })
	after, byWord, _ := words(strings.ToLower)
	db.Change(func(tx *recman.Tx) {
		require.NoError(t, after.Build(tx))
		require.NoError(t, errOf(byWord.Get(tx, "1234w")))
		require.ErrorIs(t, errOf(after.Insert(tx, "1234w")), table.ErrDuplicate)

		before := dump(t, tx)
		require.NoError(t, after.Build(tx))
		clashing, _, _ := words(func(s string) string { return s[:1] })
		require.ErrorIs(t, clashing.Build(tx), table.ErrDuplicate)
		require.Equal(t, before, dump(t, tx))
	})
}

func TestBuildSamplesALargeTable(t *testing.T) {
	const rows = 15_000
	db := storeWords(t, rows, func(i int) string { return strings.Replace(fmt.Sprintf("w%05d", i*7919%rows), "w07000", "W07000", 1) })
	for name, change := range map[string]func(string) string{
		"one key at an end of the index": strings.ToLower,
		"one key in a hundred":           func(s string) string { return strings.TrimSuffix(s, "50") },
		"none":                           same,
	} {
		after, _, calls := words(change)
		require.ErrorIs(t, db.Write(func(tx *recman.Tx) error {
			require.NoError(t, after.Build(tx))
			return storetest.ErrUndo
		}), storetest.ErrUndo)
		if name == "none" {
			require.InDelta(t, 4000, *calls, 400)
		} else {
			require.Greater(t, *calls, rows, name)
		}
	}
}

func TestBuildPassesOverRowsOfAnotherType(t *testing.T) {
	db := storeWords(t, 3, func(i int) string { return fmt.Sprint(i) })
	users := table.New[user]("words")
	table.NewUniqueIndex(users, "word", emailOf)
	require.NoError(t, db.Write(users.Build))
}

func TestGoingBackToAReleaseThatLacksAnIndex(t *testing.T) {
	newer := newSchema()
	db, _ := filled(t, newer, 100)
	older := table.New[user]("users").AutoDropIndexes()
	byEmail := table.NewUniqueIndex(older, "email", emailOf)
	byAgeText := table.NewIndex(older, "age", func(u user) string { return fmt.Sprint(u.Age) })
	db.Look(func(tx *recman.Tx) { require.Len(t, storetest.Collect(t, byAgeText.Find(tx, "4")), 20) })
	db.Change(func(tx *recman.Tx) {
		before := dump(t, tx)
		require.ErrorIs(t, errOf(older.Insert(tx, user{Email: "00001"})), table.ErrDuplicate)
		require.Equal(t, before, dump(t, tx))
		insert(t, tx, older, user{Email: "new", Age: 77, Tags: []string{"a"}})
		require.NoError(t, errOf(byEmail.Upsert(tx, user{Email: "00000", Age: 77})))
		require.NoError(t, errOf(byEmail.Upsert(tx, user{Email: "00003", Age: 77})))
	})
	newer.users.AutoDropIndexes()
	verify := func(tx *recman.Tx) {
		require.Len(t, storetest.Collect(t, newer.byTag.Find(tx, "a")), 34+1-2)
		require.Len(t, storetest.Collect(t, newer.byAge.Find(tx, 77)), 3)
	}
	db.Look(verify)
	require.NoError(t, db.Write(newer.users.Build))
	db.Look(verify)
}
