package main

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/serializer"
)

func TestPutIsWhatAProgramFetches(t *testing.T) {
	sh := newShell(t)
	const value = `{"Min":-9223372036854775808,"Max":18446744073709551615,"F":2.0,"T":{"$time":"2024-05-01T12:00:00Z"},"B":{"$bytes":"aGk="}}`
	sh.prints("1", "put", "s.db", value, "--name", "limits")
	sh.prints(value, "get", "s.db", "1")
	sh.prints(value, "get", "s.db", "limits")

	type limits struct {
		Min int64
		Max uint64
		F   float64
		T   time.Time
		B   []byte
	}
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		assert.Equal(t, limits{math.MinInt64, math.MaxUint64, 2, joined, []byte("hi")}, must(recman.Fetch[limits](db, 1)))
	})

	sh.piping("\uFEFF[1,\r\n 2]\r\n").prints("1", "put", "s.db", "--replace", "limits")
	sh.prints("[\n  1,\n  2\n]", "get", "s.db", "1", "--pretty")
	sh.prints("2", "put", "s.db", "--literal", "--name", "2024", `{"$time":1}`)
	sh.prints(`{"$map":[["$time",1]]}`, "get", "s.db", "name:2024")
	sh.fails(exitNotFound, "write name:2024", "get", "s.db", "2024")
}

func TestNegativeNumbersAreNoFlags(t *testing.T) {
	sh := newShell(t)
	sh.prints("1", "put", "s.db", "-9223372036854775808")
	sh.prints("2", "-q", "put", "s.db", "--literal", "-1.5", "--name", "-7")
	sh.prints("-9223372036854775808", "get", "s.db", "1")
	sh.prints("-1.5", "get", "s.db", "-7")
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		require.NoError(t, db.Write(func(tx *recman.Tx) error { return btree.New[int, string]("-1").Put(tx, 2, "two") }))
	})
	sh.ok("get", "s.db", "-1", "2", "-o", "-3")
	assert.Equal(t, "\"two\"\n", sh.read("-3"))
	sh.fails(exitUsage, "--help", "put", "s.db", "-5", "--name")
}

func TestRefusedPutLeavesNoStore(t *testing.T) {
	sh := newShell(t)
	sh.write("empty.db", "")
	for _, file := range []string{"new.db", "empty.db"} {
		sh.fails(exitFailed, "line 1: not JSON", "put", file, "hello")
		sh.fails(exitFailed, "does not fit in 64 bits", "put", file, "18446744073709551616")
		sh.fails(exitFailed, "--literal", "put", file, `{"$time":"noon"}`)
		sh.fails(exitFailed, "line 2: a second value", "put", file, "1\n2")
		sh.fails(exitFailed, "no JSON value", "put", file)
		sh.fails(exitFailed, "missing", "put", file, "--raw", "missing")
		sh.fails(exitFailed, "directory", "put", file, "--raw", ".")
		sh.fails(exitFailed, "too large", "put", file, "1", "--name", strings.Repeat("n", recman.MaxNameLen+1))
	}
	sh.prints("1", "put", "empty.db", "true")
	sh.fails(exitFailed, "the store itself", "put", "empty.db", "--raw", "empty.db")
}

func TestRawRecords(t *testing.T) {
	sh := newShell(t)
	data := string(noise(3 << 20))
	sh.write("photo", data)
	sh.prints("1", "put", "s.db", "--raw", "photo")
	sh.piping("words").prints("2", "put", "s.db", "--raw")
	assert.True(t, data == sh.ok("get", "s.db", "1", "--raw"))

	sh.ok("get", "s.db", "2", "--raw", "-o", "photo")
	assert.Equal(t, "words", sh.read("photo"))
	out, message, code := sh.run("get", "s.db", "2")
	assert.Equal(t, []any{"words", "Writing raw bytes: the bytes are not one msgpack value.\n", 0}, []any{out, message, code})
	sh.fails(exitFailed, "not one msgpack value", "get", "s.db", "2", "--json")
}

func TestOtherSerializers(t *testing.T) {
	sh := newShell(t)
	for _, s := range []serializer.Serializer{serializer.JSON(), serializer.Gob()} {
		sh.with(s.Name(), recman.Options{Serializer: s}, func(db *recman.DB) { must(db.Insert(user{"<a>\u202e", joined})) })
		sh.piping(sh.ok("export", s.Name())).ok("import", s.Name()+".copy")
		assert.Equal(t, sh.contents(s.Name()), sh.contents(s.Name()+".copy"))
	}
	sh.prints(`{"Email":"\u003ca\u003e\u202e","Joined":"2024-05-01T12:00:00Z"}`, "get", "json", "1")
	sh.prints("2", "put", "json", `{"n": 18446744073709551615}`)
	assert.Equal(t, `{"n":18446744073709551615}`, sh.ok("get", "json", "2", "--raw"))
	sh.fails(exitFailed, `"gob" have no JSON form; 'recman put --raw'`, "put", "gob", "1")
}

func TestExportKeepsTheSerializersName(t *testing.T) {
	sh := newShell(t)
	for i, name := range []string{"own\xff", "own\u009b"} {
		file := strconv.Itoa(i)
		sh.with(file, recman.Options{Serializer: raw.SerializerNamed(name)}, func(db *recman.DB) { must(db.InsertBytes(nil)) })
		export := sh.ok("export", file)
		assert.NotContains(t, export, name)
		sh.piping(export).ok("import", file+".copy")
		assert.Equal(t, name, sh.contents(file + ".copy")[0])
	}
}

func TestListing(t *testing.T) {
	sh := newShell(t)
	sh.shop(2 << 20)
	sh.prints(`1                value          24  {"f":{"$float32":0.1},"m":{"$map":[[1,true]…
2                value          11  (raw) "plain text\n"
3                value     2097152  (too long to show)`, "ls", "s.db", "-n", "3")
	all := sh.ok("ls", "s.db", "--json")
	assert.Contains(t, all, `{"id":2,"kind":"value","size":11,"bytes":"cGxhaW4gdGV4dAo="}`)
	assert.Regexp(t, `"kind":"map","size":\d+,"count":601}`, all)
	assert.Regexp(t, `"kind":"table","size":\d+,"count":2}`, all)
	assert.NotContains(t, all, "reserved")
	assert.Contains(t, sh.ok("ls", "s.db", "--json", "-a"), `{"id":6,"kind":"reserved","size":0}`)

	sh.prints(`"apples"                  12`, "ls", "s.db", "stock", "-n", "1")
	sh.prints(`{"key":[1,"top"],"size":4,"value":{"$bytes":"aGk="}}`, "ls", "s.db", "shelves", "-n", "1", "--json")
	assert.Contains(t, sh.ok("ls", "s.db", "users", "--json"), `{"Email":"bo@example.com","Joined":{"$time":"2024-05-01T12:00:00Z"}}`)
	sh.fails(exitFailed, "only a map or a table", "ls", "s.db", "first")

	sh.prints("12", "get", "s.db", "stock", "apples")
	sh.prints(`{"$bytes":"aGk="}`, "get", "s.db", "shelves", `[1, "top"]`)
	sh.fails(exitNotFound, `key "pears"`, "get", "s.db", "stock", "pears")
	sh.fails(exitFailed, "recman ls", "get", "s.db", "stock")
	sh.fails(exitNotFound, "reserved", "get", "s.db", "6")

	assert.Contains(t, sh.ok("names", "s.db"), `18446744073709551615 none     "a\x1b[2J\n\xff"`+"\n1                value    first\n")
	assert.Contains(t, sh.ok("names", "s.db", "--json"), `{"name":{"$string":"YRtbMkoK/w=="},"id":18446744073709551615,"kind":"none"}`)
	sh.prints(`{"root":1023,"id":2,"kind":"value"}`, "names", "s.db", "--roots", "--json")
	out, _, _ := sh.run("__complete", "get", "s.db", "s")
	assert.Equal(t, "shelves\nstock\n:4\n", out)
}

func TestRemove(t *testing.T) {
	sh := newShell(t)
	sh.shop(1)
	sh.fails(exitNotFound, "record 999", "rm", "s.db", "1", "999")
	sh.fails(exitNotFound, `name "\x1b"`, "rm", "s.db", "\x1b")
	sh.fails(exitFailed, "pass -r", "rm", "s.db", "1", "stock")
	sh.fails(exitFailed, "is a map", "put", "s.db", "1", "--name", "stock")
	sh.fails(exitFailed, "is a table", "put", "s.db", "1", "--replace", "users")
	row, _, _ := strings.Cut(sh.ok("ls", "s.db", "users"), " ")
	sh.fails(exitFailed, "is a row", "rm", "s.db", "-r", row)

	sh.ok("rm", "s.db", "-r", "1", "first", "gone", "stock", "shelves", "users")
	sh.ok("rm", "s.db", "--name-only", hostileName)
	sh.fails(exitNotFound, "record 1", "get", "s.db", "1")
	sh.fails(exitNotFound, "not found", "get", "s.db", row)
	assert.Regexp(t, `^\d+ +cache +recent\n$`, sh.ok("names", "s.db"))
	sh.prints("ok", "check", "s.db")
}

func TestHistorySurvivesWrites(t *testing.T) {
	sh := newShell(t)
	sh.prints("1", "put", "s.db", `"old"`, "--keep-history", "1h")
	sh.ok("put", "s.db", `"new"`, "--replace", "1")
	sh.piping("2").ok("import", "s.db")
	sh.ok("rm", "s.db", "1")
	sh.ok("compact", "s.db", "-q")
	sh.prints(`"old"`, "get", "s.db", "1", "--at", "1")
	assert.Contains(t, sh.ok("export", "s.db", "--at", "2"), `{"id":1,"value":"new"}`)

	commits := strings.Split(sh.ok("history", "s.db"), "\n")
	require.Len(t, commits, 6)
	sh.prints(`"new"`, "get", "s.db", "1", "--at", strings.Fields(commits[3])[1])
	assert.Contains(t, sh.ok("history", "s.db", "--json"), `{"commit":0,"records":0}`)
	sh.fails(exitNotFound, "the latest commit is 4", "ls", "s.db", "--at", "5")

	sh.ok("compact", "s.db", "--keep-history", "0")
	sh.fails(exitNotFound, "recman history", "get", "s.db", "1", "--at", "1")
	sh.ok("put", "s.db", "3")
	assert.Equal(t, 1, strings.Count(sh.ok("history", "s.db"), "\n"), "a store without history must not gain any")
}

func TestRemovedStructuresCanBeMadeAgain(t *testing.T) {
	sh := newShell(t)
	sh.shop(1)
	args := []string{"rm", "-r", "s.db"}
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		for _, name := range []string{"stock", "users"} {
			args = append(args, strconv.FormatUint(uint64(must(db.Named(name))), 10))
		}
	})
	sh.ok(args...)
	sh.with("s.db", recman.Options{}, func(db *recman.DB) {
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			must(users.Insert(tx, user{"ada@example.com", joined}))
			return stock.Put(tx, "pears", 1)
		}))
	})
	sh.prints(`{"key":"pears","size":1,"value":1}`, "ls", "s.db", "stock", "--json")
	sh.ok("get", "s.db", "first")
}
