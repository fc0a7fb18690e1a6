package jdbm

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
)

var sets = flag.String("jdbm.sets", "testdata",
	"directories of databases to test, separated as in PATH; each database is a subdirectory with an expected.jsonl")

// eachDatabase runs test on every database of the chosen sets.
func eachDatabase(t *testing.T, test func(t *testing.T, r *Reader, facts map[string][]fact)) {
	for _, set := range filepath.SplitList(*sets) {
		found, err := filepath.Glob(filepath.Join(set, "*", "expected.jsonl"))
		require.NoError(t, err)
		require.NotEmpty(t, found, "no databases in %s", set)
		for _, path := range found {
			dir := filepath.Dir(path)
			t.Run(filepath.Base(dir), func(t *testing.T) {
				facts := readFacts(t, dir)
				db := facts["db"][0]
				test(t, open(t, filepath.Join(dir, db.Base), &Options{Charset: db.Charset}), facts)
			})
		}
	}
}

func open(t testing.TB, src string, opts *Options) *Reader {
	t.Helper()
	r, err := Open(src, opts)
	require.NoError(t, err)
	t.Cleanup(func() { r.Close() })
	return r
}

func fixture(name string) string { return filepath.Join("testdata", name, "data") }

// copyOf returns the base name of a copy of a fixture.
func copyOf(t testing.TB, name string) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", name))))
	return filepath.Join(dir, "data")
}

func collect[T any](t testing.TB, seq iter.Seq2[T, error]) []T {
	t.Helper()
	var all []T
	for v, err := range seq {
		require.NoError(t, err)
		all = append(all, v)
	}
	return all
}

func decoded(t testing.TB, v Value) (into any) {
	t.Helper()
	require.NoError(t, v.Decode(&into))
	return into
}

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func kinds(warnings []Warning) []string {
	all := []string{}
	for _, w := range warnings {
		all = append(all, w.Kind)
	}
	return slices.Compact(all)
}

func TestVariantRootsAndNamesMatchJDBM(t *testing.T) {
	eachDatabase(t, func(t *testing.T, r *Reader, facts map[string][]fact) {
		db, info := facts["db"][0], r.Info()
		assert.Equal(t, db.Family, fmt.Sprint("jdbm", info.Version))
		assert.Equal(t, db.BlockSize, info.BlockSize)
		assert.Equal(t, db.Compressed, info.Compressed)
		assert.Equal(t, db.Records, info.Records)

		roots, names := make([]ID, db.RootCount), map[string]ID{}
		for _, f := range facts["root"] {
			roots[f.Index] = ID(number(f.Value))
		}
		for _, f := range facts["name"] {
			names[f.Name] = f.Recid
		}
		assert.Equal(t, roots, r.Roots())
		assert.Equal(t, names, r.Names())
	})
}

func TestRecordsMatchJDBM(t *testing.T) {
	eachDatabase(t, func(t *testing.T, r *Reader, facts map[string][]fact) {
		rest := facts["record"]
		for record, err := range r.Records() {
			require.NoError(t, err)
			require.NotEmpty(t, rest, "record %d is extra", record.ID)
			want := rest[0]
			rest = rest[1:]
			require.Equal(t, want.Recid, record.ID)
			if want.PlainSha256 != "" {
				want.Sha256 = want.PlainSha256
			}
			require.Equal(t, want.Sha256, digest(record.Data), "record %d", record.ID)
			require.True(t, bytes.Equal(record.Data, must(r.FetchBytes(record.ID))))
			if want.Kind == "object" {
				var got any
				require.NoError(t, r.Fetch(record.ID, &got))
				requireMatch(t, want.Value, got, record.ID)
			}
		}
		assert.Empty(t, rest)

		var stored []string
		for record, err := range r.store.Records() {
			require.NoError(t, err)
			stored = append(stored, digest(record.Stored))
		}
		assert.True(t, slices.EqualFunc(facts["record"], stored, func(f fact, sum string) bool { return f.Sha256 == sum }))
		for _, f := range facts["deleted"] {
			for _, id := range f.Recids {
				_, err := r.FetchBytes(id)
				require.ErrorIs(t, err, recman.ErrNotFound)
			}
		}
	})
}

func TestTreesMatchJDBM(t *testing.T) {
	eachDatabase(t, func(t *testing.T, r *Reader, facts map[string][]fact) {
		found := map[ID]Tree{}
		for _, tree := range collect(t, r.Trees(t.Context())) {
			found[tree.ID] = tree
		}
		for _, want := range slices.Concat(facts["btree"], facts["htree"]) {
			require.Contains(t, found, want.Recid)
			tree := found[want.Recid]
			assert.Equal(t, want.Type == "htree", tree.Hashed)
			assert.Equal(t, want.Comparator, tree.Comparator)
			assert.Equal(t, want.ValueSerializer, tree.ValueSerializer)
			if !tree.Hashed { // in a bucket, custom keys are like any byte[]
				assert.Equal(t, want.KeySerializer, tree.KeySerializer)
			}
			entries := collect(t, r.Entries(want.Recid))
			require.Len(t, entries, int(want.Count))
			for i, e := range entries {
				requireMatch(t, want.Entries[i][0], e.Key, want.Recid, "key", i)
				requireMatch(t, want.Entries[i][1], decoded(t, e.Value), want.Recid, "value", i)
			}
		}
	})
}

func TestMigrationAccountsForEveryRecord(t *testing.T) {
	eachDatabase(t, func(t *testing.T, r *Reader, facts map[string][]fact) {
		m := must(r.newMigration(t.Context()))
		forms := map[ID]form{}
		for it, err := range m.items(t.Context()) {
			require.NoError(t, err)
			forms[it.id] = it.form
			switch it.form {
			case asValue:
				decoded(t, Value{it.data})
			case asBytes:
				require.True(t, bytes.Equal(must(r.FetchBytes(it.id)), it.data))
			case asMap:
				require.Len(t, collect(t, m.entries(t.Context(), it.tree)), int(it.tree.entries))
			}
		}
		for _, f := range facts["record"] {
			got, isItem := forms[f.Recid]
			switch f.Kind {
			case "object", "names":
				assert.True(t, isItem && got == asValue, "record %d", f.Recid)
			case "btree", "htree":
				assert.Equal(t, asMap, got, "record %d", f.Recid)
			case "internal":
				assert.True(t, !isItem || got == asBytes, "record %d", f.Recid)
			case "bytes":
				assert.True(t, isItem && got != asMap, "record %d", f.Recid)
			}
		}
		summary := m.summary(t.Context())
		assert.Zero(t, summary.Unreadable)
		assert.Zero(t, summary.KeptEntries)
		assert.EqualValues(t, len(forms), summary.Converted+summary.Kept+summary.Trees)
		assert.NotContains(t, kinds(summary.Warnings), "unread tree")
		assert.Equal(t, summary, must(r.survey(t.Context())), "a second pass must say the same")
	})
}
