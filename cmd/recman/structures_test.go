package main

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/recman/table"
)

func TestCacheEntries(t *testing.T) {
	sh := newShell(t)
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		c := must(cache.Open[string, string](db, "pages", cache.Options{MaxBytes: 5000}))
		require.NoError(t, errors.Join(c.Set("1", "one"), c.Set(hostileName, "\x1b"),
			c.SetWithTTL("long", strings.Repeat("x", 300), time.Hour), c.SetWithTTL("old", "stale", 1)))
	})
	listing := sh.ok("ls", "s.db", "pages")
	assert.Regexp(t, `^"1" +never +"one"\n.*\n"long" +\d{4}-\S+Z  "xxx.*\n$`, listing)
	assert.NotContains(t, listing, "\x1b")
	sh.prints(`{"key":"1","expires":null,"size":4,"value":"one"}`, "ls", "s.db", "pages", "--json", "-n", "1")
	assert.Regexp(t, `{"key":"old","expires":"\S+Z","size":6,"value":"stale"}`, sh.ok("ls", "s.db", "pages", "--json", "-a"))
	sh.prints(`"one"`, "get", "s.db", "pages", "1")
	sh.fails(exitNotFound, `key "old"`, "get", "s.db", "pages", "old")

	sh.fails(exitNotFound, `key "absent"`, "rm", "s.db", "pages", "--key", "1", "--key", "absent")
	sh.fails(exitFailed, "pass -r", "rm", "s.db", "pages")
	sh.fails(exitUsage, "recursive", "rm", "s.db", "pages", "-r", "--expired")
	leaves := func(count string, flags ...string) {
		sh.ok(append([]string{"rm", "s.db", "pages"}, flags...)...)
		assert.Contains(t, sh.ok("ls", "s.db"), count)
	}
	leaves("(3 entries)", "--key", "1", "--key", `"1"`)
	leaves("(2 entries)", "--expired")
	leaves("(0 entries)", "--entries")
	sh.prints("ok", "check", "s.db")
	sh.ok("rm", "s.db", "-r", "pages")
	assert.Empty(t, sh.ok("names", "s.db")+sh.ok("ls", "s.db"))
}

func TestLookupByIndex(t *testing.T) {
	type person struct {
		Name string
		Age  int
	}
	people := table.New[person]("people")
	table.NewUniqueIndex(people, "name", func(p person) string { return p.Name })
	table.NewIndex(people, "age", func(p person) int { return p.Age })
	sh := newShell(t)
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			for _, p := range []person{{"bo", 30}, {"7", 30}, {"", -1}, {"ada", 18}} {
				must(people.Insert(tx, p))
			}
			return stock.Put(tx, "apples", 1)
		}))
	})
	finds := func(want string, flags ...string) {
		var names []string
		for line := range strings.Lines(sh.ok(append([]string{"ls", "s.db", "people", "--json", "--index"}, flags...)...)) {
			_, rest, _ := strings.Cut(line, `"Name":`)
			name, _, _ := strings.Cut(rest, ",")
			names = append(names, name)
		}
		assert.Equal(t, want, strings.Join(names, " "), flags)
	}
	finds(`"" "7" "ada" "bo"`, "name")
	finds(`"7"`, "name", "--key", "7")
	finds(`""`, "name", "--key", "")
	finds(`"bo" "7"`, "age", "--key", "30")
	finds(`"" "ada"`, "age", "--from", "-1", "--before", "30")
	assert.Contains(t, sh.ok("ls", "s.db", "people", "--indexes", "--json"), `{"index":"name","unique":true,"keys":"string"}`)

	sh.fails(exitNotFound, `key "31"`, "ls", "s.db", "people", "--index", "age", "--key", "31")
	sh.fails(exitNotFound, "--indexes", "ls", "s.db", "people", "--index", "height")
	sh.fails(exitFailed, "is no key", "ls", "s.db", "people", "--index", "age", "--key", "old")
	sh.fails(exitFailed, "only a table", "ls", "s.db", "stock", "--indexes")
	sh.fails(exitFailed, "are for a cache", "rm", "s.db", "people", "--entries")
	sh.fails(exitUsage, "need --index", "ls", "s.db", "people", "--key", "bo")
}

func TestKeysMayBeGivenBare(t *testing.T) {
	type reading struct {
		Value float64
		At    time.Time
	}
	rows := table.New[reading]("rows")
	table.NewIndex(rows, "value", func(r reading) float64 { return r.Value })
	table.NewIndex(rows, "at", func(r reading) time.Time { return r.At })
	sh := newShell(t)
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			must(rows.Insert(tx, reading{1, time.Unix(1, 0)}))
			must(rows.Insert(tx, reading{2.5, time.Unix(2, 0)}))
			return btree.New[[]byte, int]("bytes").Put(tx, []byte("k"), 7)
		}))
	})
	count := func(flags ...string) int {
		return strings.Count(sh.ok(append([]string{"ls", "s.db", "rows", "--json", "--index"}, flags...)...), "\n")
	}
	assert.Equal(t, 1, count("value", "--key", "1"))
	assert.Equal(t, 2, count("value", "--from", "-1", "--before", "3"))
	assert.Equal(t, 1, count("at", "--from", "1970-01-01T01:00:02+01:00"))
	assert.Equal(t, "7\n", sh.ok("get", "s.db", "bytes", "k"))
	sh.fails(exitFailed, "is no key", "ls", "s.db", "rows", "--index", "at", "--key", "noon")
}
