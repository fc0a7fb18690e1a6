package main

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/recman/table"
)

type user struct {
	Email  string
	Joined time.Time
}

type shelfKey struct {
	Aisle int
	Label string
}

var (
	stock   = btree.New[string, int]("stock")
	shelves = btree.New[shelfKey, []byte]("shelves")
	users   = table.New[user]("users")
	byEmail = table.NewUniqueIndex(users, "email", func(u user) string { return u.Email })

	joined = time.Date(2024, 5, 1, 12, 0, 0, 0, time.UTC)
)

const hostileName = "a\x1b[2J\n\xff"

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// shop makes s.db, with every kind of record. Its first ids are:
//
//	1 a value, 2 text, 3 a stream, 4 empty, 5 a value in a long form, 6 reserved
func (sh shell) shop(streamSize int) {
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		require.NoError(sh, db.Write(func(tx *recman.Tx) error {
			must(tx.Insert(map[string]any{"n": uint64(math.MaxUint64), "f": float32(0.1), "m": map[any]any{1: true}}))
			must(tx.InsertBytes([]byte("plain text\n")))
			must(tx.InsertStream(bytes.NewReader(noise(streamSize))))
			must(tx.InsertBytes(nil))
			must(tx.InsertBytes([]byte{0xd1, 0, 5}))
			must(tx.Reserve())
			sh.fillStructures(tx)
			require.NoError(sh, tx.SetNamed("first", 1))
			require.NoError(sh, tx.SetNamed(hostileName, math.MaxUint64))
			require.NoError(sh, tx.SetRoot(1023, 2))
			return nil
		}))
		require.NoError(sh, must(cache.Open[string, int](db, "recent", cache.Options{})).Set("k", 1))
		require.NoError(sh, db.Delete(must(db.Insert("its slot is used again"))))
		must(db.Insert("in a later generation"))
		require.NoError(sh, db.Write(func(tx *recman.Tx) error { return tx.InsertAt(1<<30, "far") }))
		require.NoError(sh, db.SetNamed("gone", must(db.Insert("dead"))))
		require.NoError(sh, db.Delete(must(db.Named("gone"))))
	})
}

func (sh shell) fillStructures(tx *recman.Tx) {
	require.NoError(sh, stock.Put(tx, "apples", 12))
	for i := range 600 {
		require.NoError(sh, stock.Put(tx, fmt.Sprintf("item %03d", i), i))
	}
	require.NoError(sh, shelves.Put(tx, shelfKey{1, "top"}, []byte("hi")))
	require.NoError(sh, shelves.Put(tx, shelfKey{2, "long"}, noise(60_000)))
	must(users.Insert(tx, user{"ada@example.com", joined}))
	must(users.Insert(tx, user{"bo@example.com", joined}))
}

// damage flips a bit wherever the file has text.
func (sh shell) damage(name, text string) {
	data := sh.read(name)
	require.Contains(sh, data, text)
	sh.write(name, strings.ReplaceAll(data, text, string(text[0]^1)+text[1:]))
}
