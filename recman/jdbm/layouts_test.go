package jdbm

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
)

// The fixture with custom serializers, and one of its names.
const (
	custom  = "apache4k-custom"
	oddName = "it's \x1b[2J$(odd)"
)

func loaded(t testing.TB, lines ...string) Layouts {
	var l Layouts
	require.NoError(t, l.Load(strings.NewReader(strings.Join(lines, "\n"))))
	return l
}

// byName migrates a fixture, and returns what is under each name.
func byName(t *testing.T, src string, opts *Options) (map[string]any, *Summary) {
	r := open(t, src, opts)
	all, summary := migrated(t, r)
	named := map[string]any{}
	for name, id := range r.Names() {
		named[name] = all[id]
	}
	return named, summary
}

func messages(s *Summary, kind string) (all []string) {
	for _, w := range s.Warnings {
		if w.Kind == kind {
			all = append(all, w.Message)
		}
	}
	return all
}

func TestOpaqueTreesAreReportedAndNoGuessIsApplied(t *testing.T) {
	named, summary := byName(t, fixture(custom), nil)
	assert.Equal(t, []byte("\x00\x03ada"), named["people"].(list)[0])
	assert.EqualValues(t, 6, summary.OpaqueEntries)
	require.Len(t, summary.Opaque, 3)
	people := Tree{ID: 131090, Names: []string{"people"}, Comparator: "Write$Natural", KeySerializer: "Write$Login", ValueSerializer: "Write$People"}
	assert.Equal(t, OpaqueTree{people, 3, 3, 3}, summary.Opaque[0])
	text := summary.String()
	assert.Contains(t, text, "(10 entries, 6 kept as bytes)")
	assert.Contains(t, text, `opaque tree: tree 131140: 1 of 1 values (serializer "Write$Login") stay bytes`)
	assert.NotContains(t, text, "\x1b")
	assert.True(t, strings.HasSuffix(text, `
  --tree '131120=int,int:int(java)'
  --tree 131140=:utf
  --tree 'people=utf:utf,long,int*utf'
  --records '*=int,int'
  --records notes=utf
`), text)
}

func TestSuggestionsLeaveNothingOpaque(t *testing.T) {
	_, first := byName(t, fixture(custom), nil)
	require.Equal(t, first.Suggested, loaded(t, first.Suggested.Flags()...))
	named, summary := byName(t, fixture(custom), &Options{Layouts: first.Suggested})
	assert.Zero(t, summary.Kept+summary.OpaqueEntries)
	assert.Zero(t, summary.Suggested)
	assert.Equal(t, list{"zoe", list{"Zoë", int64(2001), list{"go"}}}, named["people"].(list)[4:])
	assert.Equal(t, list{list{int64(3), int64(40)}, int64(7)}, named[oddName].(list)[2:])
	assert.Equal(t, list{int64(5), int64(6)}, named["origin"])
}

func TestASuggestionRepeatsTheLayoutThatWasGiven(t *testing.T) {
	_, summary := byName(t, fixture(custom), &Options{Layouts: loaded(t, "tree people=login=utf:")})
	assert.Equal(t, TreeLayout{"login=utf", "utf,long,int*utf"}, summary.Suggested.Trees["people"])
}

func TestASuggestionReplacesTheLayoutThatWasGiven(t *testing.T) {
	_, summary := byName(t, fixture(custom), &Options{Layouts: loaded(t, "tree 131090=utf:", "tree peo*=:int")})
	assert.Equal(t, TreeLayout{"utf", "utf,long,int*utf"}, summary.Suggested.Trees["131090"])
	assert.NotContains(t, summary.Suggested.Trees, "people")
}

func TestAStreamOfSeveralFieldsGetsASuggestion(t *testing.T) {
	base, r := copyOf(t, custom), open(t, fixture(custom), nil)
	old := must(r.FetchBytes(r.Names()["catalogue"]))
	const start, end = "\xac\xed\x00\x05\x74", "\x77\x04\x00\x00\x01\x07" // writeObject of a string, and writeInt
	text := strings.Repeat("a", len(old)-len(start)-2-len(end))
	stream := append(binary.BigEndian.AppendUint16([]byte(start), uint16(len(text))), text+end...)
	require.NoError(t, os.WriteFile(base+".db", bytes.Replace(must(os.ReadFile(base+".db")), old, stream, 1), 0o600))

	_, summary := byName(t, base, nil)
	require.Equal(t, "java(java,int)", summary.Suggested.Records["catalogue"])
	named, _ := byName(t, base, &Options{Layouts: summary.Suggested})
	assert.Equal(t, list{text, int64(263)}, named["catalogue"])
}

func TestALayoutForTheNameDirectoryIsReported(t *testing.T) {
	directory := open(t, fixture(custom), nil).Roots()[0]
	_, summary := byName(t, fixture(custom), &Options{Layouts: loaded(t, fmt.Sprintf("records %d=utf", directory))})
	assert.Len(t, messages(summary, "unused layout"), 1)
}

func TestStructsAreNamedAfterAnyTree(t *testing.T) {
	r := open(t, fixture(custom), &Options{Layouts: loaded(t, "tree it*=:size=int,value=java")})
	assert.Contains(t, string(structsOf(t, r, "p")), "type ItS2JOddValue struct")
}

func TestLayoutsMakeTypedMaps(t *testing.T) {
	type person struct {
		Name string   `msgpack:"name"`
		Tags []string `msgpack:"tags"`
	}
	type cell struct{ X, Y int }
	opts := &Options{Layouts: loaded(t,
		"tree *=:text", "tree p*=bytes:bytes", "tree people=utf:name=utf,_=long,tags=int*utf", "tree it*=x=int,y=int:_=int,java",
		"records notes=utf", "records origin=x=int,y=int")}
	db, _ := imported(t, fixture(custom), opts)
	tx := view(t, db)
	assert.Equal(t, person{"Ada", []string{"maths", "engines"}}, must(btree.New[string, person]("people").Get(tx, "ada")))
	assert.True(t, time.Unix(0, 0).Equal(must(btree.New[cell, time.Time](oddName).Get(tx, cell{1, 20}))))
	assert.Equal(t, "\x00\x07unnamed", must(btree.At[string, string](131140).Get(tx, "k")))
	note := must(btree.New[string, recman.Ref[string]]("notes").Get(tx, "first"))
	assert.Equal(t, "the first", must(note.Fetch(tx)))

	r := open(t, fixture(custom), opts)
	var text string
	require.NoError(t, r.Fetch(note.ID(), &text))
	assert.Equal(t, "the first", text)
	assert.Equal(t, "ada", collect(t, r.Entries(r.Names()["people"]))[0].Key)

	source := structsOf(t, r, "p")
	typeCheck(t, source)
	for _, want := range []string{
		`var People = btree.New[string, *PeopleValue]("people")`,
		"type PeopleValue struct {\n\tName string   `msgpack:\"name\"`\n\tTags []string `msgpack:\"tags\"`\n}",
		`var ItS2JOdd = btree.New[ItS2JOddKey, any]("it's \x1b[2J$(odd)")`,
		"type ItS2JOddKey struct {\n\tX int64\n\tY int64\n}",
		`var Points = btree.New[PointsKey, *Point]("points")`,
		"type PointsKey struct {\n\tJavaClass string\n\tX         int64\n\tY         int64\n}",
		`var Empty = btree.New[any, any]("empty")`,
		"type OriginRecordValue struct",
	} {
		assert.Contains(t, string(source), want)
	}
}

func TestWhatDoesNotFitStaysBytes(t *testing.T) {
	plain, _ := byName(t, fixture(custom), nil)
	named, summary := byName(t, fixture(custom), &Options{Layouts: loaded(t,
		"tree people=utf:utf,long,int", "tree notes=utf:", "records origin=int", "records points=utf")})
	people := named["people"].(list)
	assert.Equal(t, list{"ada", plain["people"].(list)[1], "bob", list{"Bob", int64(1970), int64(0)}}, people[:4])
	assert.Equal(t, plain["origin"], named["origin"])
	assert.EqualValues(t, 2, summary.KeptEntries)
	assert.EqualValues(t, 2, summary.Opaque[0].Values)
	assert.Contains(t, messages(summary, "kept as bytes")[0], `layout "utf,long,int" does not fit: 16 bytes left over`)
	assert.Len(t, messages(summary, "unused layout"), 2)

	_, summary = byName(t, fixture(custom), &Options{Layouts: loaded(t, "tree *=bytes:bytes", "records *=bytes")})
	assert.Empty(t, summary.Opaque)
	assert.Empty(t, messages(summary, "kept as bytes"))
	assert.EqualValues(t, 3, summary.Kept)
}

func TestLayoutsForNothingAreRefused(t *testing.T) {
	for want, layouts := range map[string]Layouts{
		`"poeple", but no such tree`: {Trees: map[string]TreeLayout{"poeple": {Key: "utf"}}},
		`"origin", but no such tree`: {Trees: map[string]TreeLayout{"origin": {Key: "utf"}}},
		`"x*", but no such tree`:     {Trees: map[string]TreeLayout{"x*": {Key: "utf"}}},
		`"42", but no such record`:   {Records: map[string]string{"42": "utf"}},
		`unknown type "str"`:         {Trees: map[string]TreeLayout{"people": {Value: "str"}}},
		"have different layouts":     {Trees: map[string]TreeLayout{"people": {Key: "utf"}, "131090": {Value: "utf"}}},
		"is empty":                   {Records: map[string]string{"origin": ""}},
	} {
		_, err := Open(fixture(custom), &Options{Layouts: layouts})
		assert.ErrorIs(t, err, recman.ErrInvalid)
		assert.ErrorContains(t, err, want)
	}
}

func TestAnIDIsNotMistakenForAName(t *testing.T) {
	d := directory{ids: map[string]ID{"7": 8, "07": 9}}
	assert.Equal(t, "007", d.choice(7))
}

func TestLoad(t *testing.T) {
	const text = "# people\ntree café=utf:int*utf\n\n--records 'a b=utf'\n"
	want := Layouts{Trees: map[string]TreeLayout{"café": {"utf", "int*utf"}}, Records: map[string]string{"a b": "utf"}}
	wide := func(order binary.ByteOrder, units any) string { return string(must(binary.Append(nil, order, units))) }
	for _, saved := range []string{
		text, "\uFEFF" + text + "\x1a", strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"),
		wide(binary.LittleEndian, utf16.Encode([]rune("\uFEFF"+text))), wide(binary.BigEndian, utf16.Encode([]rune(text))),
		wide(binary.LittleEndian, []rune("\uFEFF"+text)),
		"# caf\xe9\n\tTree\u00a0café = utf : int*utf \\\n  —records ‘a b=utf’\nrecords=\"a\\x20b\"=utf",
	} {
		assert.Equal(t, want, loaded(t, saved), "%q", saved)
	}
	for saved, want := range map[string]string{
		"tree a=:utf\ntree caf\xe9=:utf": `line 2: "tree caf\xe9=:utf" is not UTF-8`,
		"tree a=:utf\n\ntree a=:int":     "line 3: ",
		"a=utf:utf":                      `neither "tree" nor "records"`,
		"tree a=utf":                     "is not NAME=KEY:VALUE",
		"records utf":                    "is not NAME=LAYOUT",
		strings.Repeat("#", 17<<20):      "longer than",
	} {
		var l Layouts
		assert.ErrorContains(t, l.Load(strings.NewReader(saved)), want)
		assert.Zero(t, l)
	}
}

func FuzzLayoutsFile(f *testing.F) {
	for _, seed := range []string{"tree a=utf:int(java)", "--records '*=n=int'", `tree "it's\x1b=$(x)"=:utf`, "\xff\xfet\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		var l Layouts
		if l.Load(bytes.NewReader(file)) != nil {
			return
		}
		flags := l.Flags()
		require.Equal(t, flags, loaded(t, flags...).Flags())
		for _, flag := range flags {
			require.Regexp(t, `^--(tree|records) ([\w.+/=:,-]+|'[^'[:cntrl:]]+')$`, flag)
		}
	})
}

func TestHooksComeBeforeLayoutsAndSeeTheTrees(t *testing.T) {
	r := open(t, fixture(custom), &Options{
		Layouts: loaded(t, "records notes=utf"),
		TreeRecords: func(from []Tree, _ ID, data []byte) (any, error) {
			if text := NewDataInput(data).UTF(); text == "the first" {
				return from[0].Names[0] + ": " + text, nil
			}
			return nil, errors.ErrUnsupported
		},
	})
	all, summary := migrated(t, r)
	var notes list
	for _, e := range collect(t, r.Entries(r.Names()["notes"])) {
		notes = append(notes, all[ID(decoded(t, e.Value).(int64))])
	}
	assert.ElementsMatch(t, list{"notes: the first", "the second"}, notes)
	assert.EqualValues(t, 1, summary.Kept)
}

func TestTreesInsideObjectsAreReported(t *testing.T) {
	_, summary := byName(t, fixture(custom), nil)
	assert.Contains(t, messages(summary, "unread tree")[0], `1 of class "jdbm.btree.BTree" became objects`)
}

func TestNaturalJDK(t *testing.T) {
	named, _ := byName(t, fixture(custom), &Options{NaturalJDK: true})
	values := named["jdk"].(list)
	assert.Equal(t, list{
		"https://me@example.com:8/a?b#c", "file:/a", "urn:a:b", "/a/b", "fr-FR", "und", "sr-Latn-RS-u-nu-latn", "EUR",
		"192.0.2.1", "::1%3", "a+", "(?is)a.", list{int64(3), int64(70)}, list{},
	}, values[:14])
	assert.EqualValues(t, 1e12, values[14].(time.Time).UnixMilli())
	assert.Equal(t, list{
		"UTC", "P1Y-3D", "P0D", "0987-01", "2020", "--02-29", "Europe/Paris", "-03:00", "12:30:00Z",
		object{"@class": "java.util.regex.Pattern", "flags": int64(16), "pattern": "a+"},
	}, values[15:])
	assert.Equal(t, list{"fr-FR", "France"}, named["by locale"])

	named, _ = byName(t, fixture(custom), nil)
	for _, v := range named["jdk"].(list) {
		assert.Contains(t, v, "@class", "without the option, the forms are those of the first release")
	}
}
