package jdbm

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestValuesByChanceAreCountedAndCanBeKept(t *testing.T) {
	src := fixture("jdbm24-chance")
	named, summary := byName(t, src, nil)
	assert.Equal(t, int64(2), named["byte7"])
	assert.EqualValues(t, 7+2, summary.Ambiguous)
	warnings := messages(summary, "ambiguous")
	require.Len(t, warnings, 2)
	assert.Contains(t, warnings[0], `("emptyvalues"): its 2 entries`)
	assert.Contains(t, warnings[1], "7 of the converted records (496, 497, ")

	named, summary = byName(t, src, &Options{KeepAmbiguous: true})
	assert.Equal(t, []byte{7}, named["byte7"])
	assert.Equal(t, []byte("25"), named["text-25"])
	assert.Equal(t, list{"a", []byte{}, "b", []byte{}}, named["emptyvalues"])
	assert.EqualValues(t, 1, summary.Converted, "the name directory")
	assert.Zero(t, summary.Ambiguous)

	named, summary = byName(t, src, &Options{Layouts: loaded(t,
		"tree emptyvalues=:text", "records text-*=text", "records packed*=packed", "records byte7=byte", "records *=boolean")})
	for name, want := range (object{"byte7": int64(7), "text-25": "25", "packed5": int64(5), "packed800": int64(800), "true": true}) {
		assert.Equal(t, want, named[name], name)
	}
	assert.Equal(t, list{"a", "", "b", ""}, named["emptyvalues"])
	assert.EqualValues(t, 1, summary.Ambiguous, "false, which reads as null")
}

func TestNothingIsAmbiguousWithoutSigns(t *testing.T) {
	_, summary := byName(t, fixture("jdbm24-objects"), nil)
	assert.Empty(t, summary.Warnings)
}

// withStoreMap returns a copy of a jdbm2 fixture in which the records of a store
// map have new contents, and their ids.
func withStoreMap(t *testing.T, contents func(i int) string) (base string, ids []ID) {
	base = copyOf(t, "jdbm24-maps")
	r, file := open(t, fixture("jdbm24-maps"), nil), must(os.ReadFile(base+".dbr.0"))
	for _, e := range collect(t, r.Entries(r.Names()["store"])) {
		id := ID(e.Key.(int64))
		old, data := must(r.FetchBytes(id)), contents(len(ids))
		if at := bytes.Index(file, old); at >= 0 { // or else it is on two pages
			slack := file[at-4:]
			binary.BigEndian.PutUint16(slack, binary.BigEndian.Uint16(slack)+uint16(len(old)-len(data)))
			copy(file[at:], data)
			ids = append(ids, id)
		}
	}
	require.NoError(t, os.WriteFile(base+".dbr.0", file, 0o600))
	return base, ids
}

func TestATreeDecidesForItsRecords(t *testing.T) {
	// "25" is also the Double 53.
	base, ids := withStoreMap(t, func(i int) string { return []string{"25", "25", "25", "seven"}[i%4] })
	all, summary := migrated(t, open(t, base, nil))
	assert.Equal(t, []byte("25"), all[ids[0]])
	assert.EqualValues(t, len(ids), summary.Kept)
	assert.Contains(t, messages(summary, "kept as bytes")[0], "only by chance")

	all, _ = migrated(t, open(t, base, &Options{Layouts: loaded(t, "records store=text")}))
	assert.Equal(t, "25", all[ids[0]])

	const text = "\x66\x0aplain text"
	base, ids = withStoreMap(t, func(int) string { return text })
	all, _ = migrated(t, open(t, base, &Options{KeepAmbiguous: true}))
	assert.Equal(t, "plain text", all[ids[0]], "the tree vouches for it")

	base, ids = withStoreMap(t, func(i int) string { return cmp.Or(map[int]string{5: "seven"}[i], text) })
	all, summary = migrated(t, open(t, base, nil))
	assert.Equal(t, "plain text", all[ids[0]], "a few that do not parse do not condemn the rest")
	assert.Positive(t, summary.Ambiguous)
}
