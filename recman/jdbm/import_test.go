package jdbm

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/shoptest"
)

var modes = []struct {
	name string
	raw  bool
}{{"converted", false}, {"raw", true}}

// imported imports src and opens the result.
func imported(t testing.TB, src string, opts *Options) (*recman.DB, *Summary) {
	t.Helper()
	dst := filepath.Join(t.TempDir(), "store")
	summary, err := Import(t.Context(), src, dst, opts)
	require.NoError(t, err)
	return openStore(t, dst), summary
}

func openStore(t testing.TB, path string) *recman.DB {
	db, err := recman.Open(path, &recman.Options{NoCreate: true, NoSync: true})
	require.NoError(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func view(t testing.TB, db *recman.DB) *recman.Tx {
	tx := must(db.BeginView())
	t.Cleanup(func() { _ = tx.Rollback() })
	return tx
}

// filesIn describes every file in a directory.
func filesIn(dir string) map[string]string {
	files := map[string]string{}
	for _, entry := range must(os.ReadDir(dir)) {
		info := must(entry.Info())
		files[entry.Name()] = fmt.Sprint(info.Mode(), info.ModTime(), digest(must(os.ReadFile(filepath.Join(dir, entry.Name())))))
	}
	return files
}

func TestImportMatchesJDBM(t *testing.T) {
	eachDatabase(t, func(t *testing.T, r *Reader, facts map[string][]fact) {
		src := r.Info().Base
		before := filesIn(filepath.Dir(src))
		for _, mode := range modes {
			t.Run(mode.name, func(t *testing.T) {
				db, summary := imported(t, src, &Options{Charset: facts["db"][0].Charset, Raw: mode.raw})
				tx := view(t, db)
				requireNamesAndRoots(t, tx, facts)
				if mode.raw {
					requireRawRecords(t, tx, facts)
					assert.Equal(t, facts["db"][0].Records, summary.Kept)
				} else {
					requireConvertedRecords(t, tx, facts, summary)
					requireMaps(t, tx, facts)
					assert.Equal(t, must(r.survey(t.Context())), summary)
				}
				assert.Zero(t, summary.Unreadable)
				requireIDsStayTaken(t, db, facts)
			})
		}
		assert.Equal(t, before, filesIn(filepath.Dir(src)), "the source must not change")
	})
}

func requireNamesAndRoots(t *testing.T, tx *recman.Tx, facts map[string][]fact) {
	var names []recman.Name
	for _, f := range facts["name"] {
		names = append(names, recman.Name{Name: f.Name, ID: f.Recid})
	}
	require.ElementsMatch(t, names, collect(t, tx.Names()))
	roots := map[int]ID{}
	for _, f := range facts["root"] {
		roots[f.Index] = ID(number(f.Value))
	}
	for i := range recman.NumRoots {
		require.Equal(t, roots[i], must(tx.Root(i)), "root %d", i)
	}
}

func requireRawRecords(t *testing.T, tx *recman.Tx, facts map[string][]fact) {
	var ids []ID
	for _, f := range facts["record"] {
		ids = append(ids, f.Recid)
		require.Equal(t, cmp.Or(f.PlainSha256, f.Sha256), digest(must(tx.FetchBytes(f.Recid, nil))), "record %d", f.Recid)
	}
	require.Equal(t, ids, collect(t, tx.IDs()))
}

// requireConvertedRecords finds each record to be the bytes that jdbm had, or
// else a value that fetches into any.
func requireConvertedRecords(t *testing.T, tx *recman.Tx, facts map[string][]fact, summary *Summary) {
	var converted, kept int64
	ids := collect(t, tx.IDs())
	for _, f := range facts["record"] {
		if _, found := slices.BinarySearch(ids, f.Recid); !found {
			require.Contains(t, []string{"btree", "htree", "internal", ""}, f.Kind, "record %d", f.Recid)
			continue
		}
		if f.Kind != "object" && digest(must(tx.FetchBytes(f.Recid, nil))) == cmp.Or(f.PlainSha256, f.Sha256) {
			kept++
			continue
		}
		got, err := recman.Fetch[any](tx, f.Recid)
		require.NoError(t, err)
		if converted++; f.Kind == "object" {
			requireMatch(t, f.Value, got, f.Recid)
		}
	}
	require.Len(t, ids, int(converted+kept))
	require.Equal(t, []int64{converted, kept}, []int64{summary.Converted, summary.Kept})
}

func requireMaps(t *testing.T, tx *recman.Tx, facts map[string][]fact) {
	for _, f := range slices.Concat(facts["btree"], facts["htree"]) {
		m := btree.At[any, any](f.Recid)
		require.Equal(t, f.Count, must(m.Len(tx)))
		all := collect(t, m.All(tx))
		require.Len(t, all, len(f.Entries))
		for _, e := range f.Entries {
			key := wanted(e[0])
			if _, err := keys.Append(nil, key); err != nil { // an object, which must be among the rest
				require.True(t, slices.ContainsFunc(all, func(got btree.Entry[any, any]) bool { return matches(key, got.Key) }), "%v", key)
				continue
			}
			got, err := m.Get(tx, key)
			require.NoError(t, err)
			requireMatch(t, e[1], got, f.Recid, key)
		}
	}
}

// requireIDsStayTaken inserts records and deletes some, so that slots are used again.
func requireIDsStayTaken(t *testing.T, db *recman.DB, facts map[string][]fact) {
	const low40 = 1<<40 - 1
	var highest ID
	for _, f := range facts["record"] {
		highest = max(highest, f.Recid)
	}
	for _, f := range facts["deleted"] {
		for _, id := range f.Recids {
			highest = max(highest, id)
			require.ErrorIs(t, db.UpdateBytes(id, nil), recman.ErrNotFound)
		}
	}
	require.NoError(t, db.Write(func(tx *recman.Tx) error {
		for i := range 100 {
			id := must(tx.Insert(i))
			require.Greater(t, id&low40, highest)
			if i%3 == 0 {
				require.NoError(t, tx.Delete(id))
			}
		}
		return nil
	}))
	require.NoError(t, db.Check(t.Context()))
}

// movedIDs returns a database whose ids are those of a fixture, with its one
// translation page moved to another block.
func movedIDs(t *testing.T, block int64) (base string, shift ID) {
	const translationList, lastID = 34, 131220
	base = copyOf(t, "jdbm10-names")
	page := must(os.ReadFile(base + ".db"))[slotPage:][:blockSize]
	patch(t, base+".db", translationList, slices.Concat(be64(uint64(block)), be64(uint64(block))))
	patch(t, base+".db", freeIDList, make([]byte, 16))
	clear(page[lastID&0xffff:][:10])
	file := must(os.OpenFile(base+".db", os.O_WRONLY, 0))
	defer file.Close()
	must(file.WriteAt(page, block*blockSize))
	return base, ID(block-slotPage/blockSize) << 16
}

func TestIDsOfAHugeFileAreKeptAndNotGivenOut(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it needs a sparse file")
	}
	const first, deleted = 131090, 131220
	want := must(open(t, fixture("jdbm10-names"), nil).FetchBytes(first))
	for _, block := range []int64{1 << 23, 1<<24 + 5} {
		base, shift := movedIDs(t, block)
		db, _ := imported(t, base, &Options{Raw: true})
		assert.Equal(t, want, must(db.FetchBytes(first+shift, nil)))
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			// New ids go on from here, into the range of the imported ones.
			_ = tx.InsertAt(1<<39-1, nil)
			for range 1000 {
				require.NotEqual(t, deleted+shift, must(tx.Insert(nil)))
			}
			return nil
		}))
	}
}

func TestMapsOpenWithTypedKeys(t *testing.T) {
	db, _ := imported(t, fixture("apache4k-trees"), nil)
	tx := view(t, db)
	assert.Equal(t, "after reopen", must(btree.New[string, any]("strings").Get(tx, "apple-64487")))
	assert.Equal(t, "v63", must(btree.New[int64, any]("longs").Get(tx, -2074515303)))
	assert.EqualValues(t, -500, must(btree.New[int32, []byte]("ints").First(tx)).Key)
	assert.Equal(t, int64(-1237026454199542599), must(btree.New[[]byte, int64]("bytekeys").Get(tx, []byte("*3"))))
	assert.Equal(t, "😀-11602", must(btree.New[time.Time, string]("reverse").Get(tx, time.UnixMilli(950400000))))

	_, err := btree.New[int64, any]("strings").Len(tx)
	assert.ErrorContains(t, err, "keys are string")
	_, err = btree.New[string, any]("hash-wide").Len(tx)
	assert.ErrorContains(t, err, "keys are any")

	require.NoError(t, db.Write(func(tx *recman.Tx) error {
		require.NoError(t, btree.New[string, int]("strings").Put(tx, "new", 1))
		require.NoError(t, btree.New[string, int]("hash-empty").Put(tx, "new", 1))
		return btree.New[int, int]("emptied").Put(tx, 1, 1)
	}))
	require.NoError(t, db.Check(t.Context()))
}

func TestAwkwardDatabaseImports(t *testing.T) {
	r := open(t, fixture("apache8k-jdk"), nil)
	want, _ := migrated(t, r)
	db, summary := imported(t, fixture("apache8k-jdk"), nil)
	tx := view(t, db)
	for _, id := range collect(t, tx.IDs()) {
		if raw, kept := want[id].([]byte); kept {
			assert.Equal(t, raw, must(tx.FetchBytes(id, nil)))
			assert.NotEmpty(t, warningsAbout(summary.Warnings, id))
		} else {
			require.NoError(t, tx.Fetch(id, new(any)))
		}
	}
	assert.Equal(t, "short", must(btree.New[any, string]("equal tree keys").Get(tx, list{1, "@duplicate", 3})))
	type pair struct {
		Class  string
		Number int
		Name   any
	}
	assert.True(t, must(btree.New[pair, any]("pair keys").Has(tx, pair{"Write$Pair", 7, nil})))
	assert.Subset(t, kinds(summary.Warnings), []string{"kept as bytes", "unread tree", "order changed", "duplicate key"})
}

func TestImportedRecordsFetchIntoTheirStructs(t *testing.T) {
	structs := map[any]any{
		"sample.Shop$Blob": shoptest.Blob{}, "sample.Shop$Book": shoptest.Book{}, "sample.Shop$Empty": shoptest.Empty{},
		"sample.Shop$Node": shoptest.Node{}, "sample.Shop$Point": shoptest.Point{}, "sample.Shop$Product": shoptest.Product{},
	}
	db, _ := imported(t, fixture("jdbm10-objects"), nil)
	fetched := 0
	for _, id := range collect(t, view(t, db).IDs()) {
		instance, _ := must(recman.Fetch[any](db, id)).(object)
		if instance["@class"] == nil {
			continue
		}
		into := reflect.New(reflect.TypeOf(structs[instance["@class"]]))
		require.NoError(t, db.Fetch(id, into.Interface()))
		assert.Equal(t, instance["@class"], into.Elem().FieldByName("JavaClass").String())
		fetched++

		// The struct has a place for every field, so an update loses none.
		require.NoError(t, db.Update(id, into.Interface()))
		assert.Subset(t, slices.Collect(maps.Keys(must(recman.Fetch[object](db, id)))), slices.Collect(maps.Keys(instance)))
	}
	assert.Equal(t, 28, fetched)

	book := must(recman.Fetch[shoptest.Book](db, 132580))
	assert.Equal(t, list{"Жук-59627", "base", '€', "-426288892076062500096870061", int64(-1008498227422), int32(200)},
		list{book.Label, book.BaseLabel, book.Unit, book.Isbn.String(), book.Created.UnixMilli(), book.Size.W})
}

func TestImportUsesHooks(t *testing.T) {
	const text = 131130
	long := bytes.Repeat([]byte("0123456789"), 300_000)
	db, _ := imported(t, fixture("jdbm10-objects"), &Options{
		Classes: map[string]func(Value) (any, error){"sample.Shop$Book": func(Value) (any, error) {
			return map[string]int{"a": 1, "b": 2, "c": 3}, nil
		}},
		Records: func(id ID, _ []byte) (any, error) {
			if id == text {
				return long, nil
			}
			return nil, errors.ErrUnsupported
		},
	})
	assert.Equal(t, map[string]int{"a": 1, "b": 2, "c": 3}, must(recman.Fetch[map[string]int](db, 132580)))
	assert.True(t, bytes.Equal(long, must(recman.Fetch[[]byte](db, text))))

	asText := func(data []byte) (any, error) { return string(data), nil }
	db, _ = imported(t, fixture("apache4k-trees"), &Options{Serializers: func(tree Tree) (key, value bytesHook) {
		if tree.KeySerializer == "drv.Impl$Utf8" {
			return asText, asText
		}
		return nil, nil
	}})
	assert.Equal(t, "日本語-28092", must(btree.New[string, string]("custom").Get(view(t, db), "prefix/apple-31571")))
}

func TestKeysThatLookLikeDuplicatesAreKept(t *testing.T) {
	r := open(t, fixture("apache4k-trees"), nil)
	entries := collect(t, r.Entries(r.Names()["custom"]))
	marked := list{"same", "@duplicate", 2}
	db, _ := imported(t, fixture("apache4k-trees"), &Options{Serializers: func(tree Tree) (key, value bytesHook) {
		if !slices.Contains(tree.Names, "custom") {
			return nil, nil
		}
		return func(data []byte) (any, error) {
			if bytes.Equal(data, entries[0].Key.([]byte)) {
				return marked, nil
			}
			return "same", nil
		}, nil
	}})
	tx, m := view(t, db), btree.New[any, []byte]("custom")
	assert.EqualValues(t, len(entries), must(m.Len(tx)))
	for i, key := range (list{list{marked, "@duplicate", 1}, "same", marked}) {
		assert.Equal(t, decoded(t, entries[i].Value), must(m.Get(tx, key)))
	}
}

func TestNameTooLongForAStoreIsReported(t *testing.T) {
	r := open(t, fixture("jdbm10-names"), nil)
	r.names.ids[strings.Repeat("n", recman.MaxNameLen)] = 1
	r.names.ids[strings.Repeat("n", recman.MaxNameLen+1)] = 2
	db := must(recman.OpenMemory(nil))
	defer db.Close()
	summary, err := r.importInto(t.Context(), db)
	require.NoError(t, err)
	assert.Len(t, collect(t, view(t, db).Names()), len(r.names.ids)-1)
	assert.Equal(t, []string{"long name"}, warningsAbout(summary.Warnings, 2))
}
