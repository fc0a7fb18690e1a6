package jdbm

import (
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type (
	list   = []any
	object = map[string]any
)

func fetchNamed[T any](t *testing.T, r *Reader, name string) (into T) {
	t.Helper()
	require.NoError(t, r.Fetch(r.Names()[name], &into))
	return into
}

// warningsAbout returns the kinds of the warnings about one record.
func warningsAbout(warnings []Warning, id ID) []string {
	return kinds(slices.DeleteFunc(slices.Clone(warnings), func(w Warning) bool { return w.Record != id }))
}

// migrated returns what a migration makes of each id: the decoded value, the
// bytes, or the keys and values of a map in turn.
func migrated(t *testing.T, r *Reader) (map[ID]any, *Summary) {
	m, all := must(r.newMigration(t.Context())), map[ID]any{}
	for it, err := range m.items(t.Context()) {
		require.NoError(t, err)
		switch it.form {
		case asValue:
			all[it.id] = decoded(t, Value{it.data})
		case asBytes:
			all[it.id] = slices.Clone(it.data)
		case asMap:
			entries := list{}
			for e, err := range m.entries(t.Context(), it.tree) {
				require.NoError(t, err)
				entries = append(entries, e.key, decoded(t, Value{e.value}))
			}
			all[it.id] = entries
		}
	}
	return all, m.summary(t.Context())
}

func TestJDKClassesConvert(t *testing.T) {
	r := open(t, fixture("apache8k-jdk"), nil)
	instant := time.Unix(-5, 7).UTC()
	for name, want := range map[string]any{
		"lists":      slices.Repeat(list{list{"a", "b"}}, 20),
		"maps":       slices.Repeat(list{object{"k": int64(1)}}, 7),
		"small":      list{list{}, list{}, object{}, list{nil}, list{int64(1)}, list{"RED", "GREEN"}, object{"GREEN": int64(1)}},
		"subclass":   object{"@class": "Write$Counted", "@value": object{"k": int64(1)}, "hits": int64(3)},
		"defaults":   object{"@class": "java.util.Properties", "@value": object{}, "defaults": object{"d": "1"}},
		"int keys":   map[any]any{int64(1): "a", int64(2): "b"},
		"equal keys": object{"@entries": list{int64(1), "int", int64(1), "long"}},
		"scalars":    list{"a😀", "b", int64(0), int64(5), false, "lone\xed\xa0\x80", "0.005", "1e-2000000000"},
		"times":      list{instant, instant, time.Unix(86400, 0).UTC()},
		"java.time": list{
			"2024-05-01", "00:00:00", "01:02:00", "01:02:03", "23:59:59.999999999", "2024-05-01T12:00:00",
			"2024-05-01T12:00:00-03:30", "2024-05-01T12:00:00+00:09:21", "2024-05-01T12:00:00Z", "2024-05-01T12:00:00+02:00[Europe/Paris]",
			int64(-1500 * time.Millisecond),
			object{"@class": "java.time.Ser", "@data": list{[]byte{1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0}}},
			object{"@class": "java.time.Ser", "@data": list{[]byte{11, 0, 0, 7, 232}}},
		},
		"proxy": object{"@class": "$Proxy(java.lang.Runnable)", "h": object{"@class": "Write$Handler"}},
		"self":  list{object{"@cycle": int64(1)}},
	} {
		assert.Equal(t, want, fetchNamed[any](t, r, name), name)
	}
}

func TestMapsFetchIntoTypedMaps(t *testing.T) {
	type pair struct {
		Number int    `msgpack:"number"`
		Name   string `msgpack:"name"`
	}
	r := open(t, fixture("apache8k-jdk"), nil)
	assert.Equal(t, map[int32]string{1: "a", 2: "b"}, fetchNamed[map[int32]string](t, r, "int keys"))
	assert.Equal(t, map[pair]string{{1, "a"}: "x"}, fetchNamed[map[pair]string](t, r, "object keys"))
	assert.Len(t, fetchNamed[any](t, r, "object keys"), 1)
}

func TestBigNumbersFetchIntoGoTypes(t *testing.T) {
	r := open(t, fixture("jdbm10-objects"), nil)
	var integer big.Int
	var fraction big.Rat
	require.NoError(t, r.Fetch(131580, &integer))
	require.NoError(t, r.Fetch(131600, &fraction))
	assert.Equal(t, "-123456789012345678901234567890", integer.String())
	assert.Equal(t, "-12.34", fraction.FloatString(2))
}

func TestDenseGraphIsWrittenOnceWithLinks(t *testing.T) {
	type friend struct {
		ID      int       `msgpack:"@id"`
		Ref     int       `msgpack:"@ref"`
		Number  int       `msgpack:"number"`
		Friends []*friend `msgpack:"friends"`
	}
	byID := map[int]*friend{}
	var index func(*friend)
	index = func(f *friend) {
		if f.Ref == 0 {
			require.NotContains(t, byID, f.ID)
			byID[f.ID] = f
		}
		for _, other := range f.Friends {
			index(other)
		}
	}
	index(fetchNamed[*friend](t, open(t, fixture("apache8k-jdk"), nil), "friends"))
	require.Len(t, byID, 20)
	for _, f := range byID {
		require.Len(t, f.Friends, 20)
		for i, other := range f.Friends {
			assert.Equal(t, i, byID[other.ID+other.Ref].Number)
		}
	}
}

func TestWhatDoesNotConvertIsKeptAndReported(t *testing.T) {
	r := open(t, fixture("apache8k-jdk"), nil)
	all, summary := migrated(t, r)
	names := r.Names()
	assert.IsType(t, object{}, all[names["deepest"]])
	for name, reason := range map[string]string{"doubling": "too large", "too deep": "deeper than 3000", "secretive": "unexpected item"} {
		id := names[name]
		assert.Equal(t, must(r.FetchBytes(id)), all[id], name)
		assert.Equal(t, []string{"kept as bytes"}, warningsAbout(summary.Warnings, id), name)
		assert.ErrorContains(t, r.Fetch(id, new(any)), reason)
	}

	id := names["unparsable"]
	assert.Equal(t, must(r.FetchBytes(id)), all[id])
	assert.Contains(t, warningsAbout(summary.Warnings, id), "unread tree")

	entries := all[names["odd value"]].(list)
	assert.Equal(t, int64(1), entries[slices.Index(entries, "fine")+1])
	node := ID(entries[slices.Index(entries, "doubling")+1].(object)["@node"].(int64))
	assert.Equal(t, must(r.FetchBytes(node)), all[node])
	assert.Equal(t, []string{"kept as bytes"}, warningsAbout(summary.Warnings, node), "it must not pass for a leftover")
	assert.EqualValues(t, 1, summary.KeptEntries)
	assert.Zero(t, summary.Unreadable)
}

func TestTreeKeys(t *testing.T) {
	r := open(t, fixture("apache8k-jdk"), nil)
	all, summary := migrated(t, r)
	names := r.Names()

	one := int64(1)
	assert.Equal(t, list{one, "int", list{one, "@duplicate", int64(2)}, "long", list{one, "@duplicate", int64(3)}, "short"},
		all[names["equal tree keys"]])
	assert.Equal(t, []string{"duplicate key"}, warningsAbout(summary.Warnings, names["equal tree keys"]))
	assert.Equal(t, list{"Write$Pair", int64(7), nil}, all[names["pair keys"]].(list)[0])

	trees := collect(t, r.Trees(t.Context()))
	unnamed := trees[slices.IndexFunc(trees, func(tree Tree) bool { return tree.Names == nil })]
	assert.Equal(t, "Write$IgnoreCase", unnamed.Comparator)
	assert.Equal(t, list{"a", one, "B", int64(2)}, all[unnamed.ID])
	assert.Equal(t, []string{"order changed"}, warningsAbout(summary.Warnings, unnamed.ID))
}

func TestSummary(t *testing.T) {
	summary := must(open(t, fixture("jdbm24-maps"), nil).survey(t.Context()))
	summary.Base, summary.Classes = "a\x1b[2Jb", summary.Classes[:1]
	assert.Equal(t, `source:  a\x1b[2Jb (jdbm 2, 8192-byte blocks)
records: 84 (51 converted, 0 kept as bytes, 33 in trees)
trees:   6 (322 entries)
names:   6
roots:   2
classes:
       144  java.util.ArrayList
`, summary.String())
}

func TestWarnings(t *testing.T) {
	for name, want := range map[string][]string{
		"jdbm10-objects":         {},
		"jdbm24-maps":            {},
		"jdbm10-names":           {"dangling name"},
		"jdbm10-aliased":         {"shared record", "kept as bytes"},
		"apache4k-trees":         {"opaque tree", "order changed"},
		"apache4k-torn":          {"torn log", "kept as bytes"},
		"jdbm10-torn-checkpoint": {"torn log", "torn checkpoint", "kept as bytes"},
		"jdbm24-split":           {"torn checkpoint", "kept as bytes", "ambiguous"},
		"jdbm24-latin1":          {"charset"},
	} {
		assert.Equal(t, want, kinds(must(open(t, fixture(name), nil).survey(t.Context())).Warnings), name)
	}
}
