package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/table"
)

type bucket struct {
	path     []string
	records  map[string]string
	sequence uint64
}

// boltFile returns the path of a new bbolt file, and one for a store.
func boltFile(t *testing.T, buckets map[string]bucket) (from, to string) {
	dir := t.TempDir()
	from, to = filepath.Join(dir, "old.bolt"), filepath.Join(dir, "new.db")
	db, err := bolt.Open(from, 0o600, nil)
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bolt.Tx) error {
		for _, want := range buckets {
			b, err := tx.CreateBucketIfNotExists([]byte(want.path[0]))
			require.NoError(t, err)
			for _, name := range want.path[1:] {
				b, err = b.CreateBucketIfNotExists([]byte(name))
				require.NoError(t, err)
			}
			for key, value := range want.records {
				require.NoError(t, b.Put([]byte(key), []byte(value)))
			}
			require.NoError(t, b.SetSequence(want.sequence))
		}
		return nil
	}))
	require.NoError(t, db.Close())
	return from, to
}

func open(t *testing.T, path string) *recman.DB {
	db, err := recman.Open(path, &recman.Options{NoCreate: true})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	require.NoError(t, db.Check(t.Context()))
	return db
}

func TestEveryRecordIsCopied(t *testing.T) {
	many := map[string]string{"\x00": "", "\x00\x00": "\xff", "\xff": strings.Repeat("long", 1<<18)}
	for i := range 3000 {
		many[fmt.Sprint(i)] = fmt.Sprint(i * i)
	}
	buckets := map[string]bucket{
		"a":                  {[]string{"a"}, many, 3000},
		"a/b":                {[]string{"a", "b"}, map[string]string{"k": "nested"}, 7},
		"a%2Fb":              {[]string{"a/b"}, map[string]string{"k": "not nested"}, 0},
		"recman%3Asequences": {[]string{"recman:sequences"}, map[string]string{"k": "v"}, 0},
		"%1B%FF":             {[]string{"\x1b\xff"}, map[string]string{}, 0},
	}
	from, to := boltFile(t, buckets)
	var out strings.Builder
	require.NoError(t, run(from, to, &out))
	assert.Equal(t, "0\t%1B%FF\n3003\ta\n1\ta/b\n1\ta%2Fb\n1\trecman%3Asequences\n", out.String())

	require.NoError(t, open(t, to).View(func(tx *recman.Tx) error {
		for name, want := range buckets {
			got := map[string]string{}
			for e, err := range btree.New[[]byte, []byte](name).All(tx) {
				require.NoError(t, err)
				got[string(e.Key)] = string(e.Value)
			}
			assert.Equal(t, want.records, got, name)
			last, err := tx.Sequence(name)
			require.NoError(t, err)
			assert.Equal(t, want.sequence, last, name)
		}
		return nil
	}))
}

func TestAFailureLeavesNoStore(t *testing.T) {
	from, to := boltFile(t, map[string]bucket{"b": {path: []string{"b"}, records: map[string]string{strings.Repeat("k", 9000): ""}}})
	require.ErrorIs(t, run(from, to, io.Discard), recman.ErrTooLarge)
	assert.NoFileExists(t, to)

	require.ErrorIs(t, run(from+".missing", to, io.Discard), fs.ErrNotExist)
	require.NoError(t, os.WriteFile(from, bytes.Repeat([]byte("text"), 1<<14), 0o600))
	require.Error(t, run(from, to, io.Discard))
	assert.NoFileExists(t, to)

	require.ErrorIs(t, run(from, from, io.Discard), fs.ErrExist)
	assert.FileExists(t, from)
}

type User struct {
	ID    uint64
	Email string
}

var (
	users   = table.New[User]("users").AutoDropIndexes()
	byID    = table.NewUniqueIndex(users, "id", func(u User) uint64 { return u.ID })
	byEmail = table.NewUniqueIndex(users, "email", func(u User) string { return u.Email })
)

func moveUsers(tx *recman.Tx) error {
	old := btree.New[[]byte, []byte]("User")
	var last uint64
	for e, err := range old.All(tx) {
		if err != nil {
			return err
		}
		var u User
		if err := json.Unmarshal(e.Value, &u); err != nil {
			return err
		}
		if _, err := users.Insert(tx, u); err != nil {
			return err
		}
		last = max(last, u.ID)
	}
	if err := tx.SetSequence("users", last); err != nil {
		return err
	}
	return old.Drop(tx)
}

func TestCopiedRecordsBecomeRows(t *testing.T) {
	from, to := boltFile(t, map[string]bucket{"User": {path: []string{"User"}, records: map[string]string{
		"1": `{"ID": 1, "Email": "a@example.com"}`,
		"5": `{"ID": 5, "Email": "b@example.com"}`,
	}}})
	require.NoError(t, run(from, to, io.Discard))
	require.NoError(t, open(t, to).Write(func(tx *recman.Tx) error {
		require.NoError(t, tx.Migrate(recman.Migration{Version: 1, Run: moveUsers}))
		row, err := byID.Get(tx, 1)
		require.NoError(t, err)
		assert.Equal(t, "a@example.com", row.Value.Email)
		row, err = byEmail.Get(tx, "b@example.com")
		require.NoError(t, err)
		assert.EqualValues(t, 5, row.Value.ID)
		next, err := tx.NextSequence("users")
		assert.EqualValues(t, 6, next)
		return err
	}))
}
