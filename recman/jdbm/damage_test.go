package jdbm

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
)

// Offsets in the jdbm 1.0 fixtures.
const (
	freeIDList = 50
	root0      = 82
	blockSize  = 8192
	dataPage   = 1 * blockSize
	slotPage   = 2 * blockSize
)

func be64(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func patch(t testing.TB, path string, offset int, with []byte) {
	data := must(os.ReadFile(path))
	copy(data[offset:], with)
	require.NoError(t, os.WriteFile(path, data, 0o600))
}

// offsetOf returns where the bytes of a record are, if they lie in one page.
func offsetOf(t *testing.T, base string, id ID) (offset int, data []byte) {
	data = must(open(t, base, nil).FetchBytes(id))
	offset = bytes.Index(must(os.ReadFile(base+".db")), data)
	require.Positive(t, offset)
	return offset, data
}

func firstError[T any](seq iter.Seq2[T, error]) error {
	for _, err := range seq {
		if err != nil {
			return err
		}
	}
	return nil
}

// survey converts the whole database, as an import does, and keeps nothing.
func (r *Reader) survey(ctx context.Context) (*Summary, error) {
	m, err := r.newMigration(ctx)
	if err == nil {
		err = m.eachValue(ctx, func(ID, any, Value) error { return nil })
	}
	if err != nil {
		return nil, err
	}
	return m.summary(context.Background()), nil
}

func survey(t testing.TB, base string, salvage bool) (*Summary, error) {
	r, err := Open(base, &Options{Salvage: salvage})
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return r.survey(t.Context())
}

func TestDamageGivesFileAndOffsetAndCanBeSalvaged(t *testing.T) {
	for _, c := range []struct {
		name       string
		at         int
		with       []byte
		reportedAt int
		lost       bool
	}{
		{"header magic", 0, []byte{1, 2}, 0, false},
		{"blank header", 0, make([]byte, blockSize), 0, false},
		{"translation loop", slotPage + 2, be64(2), slotPage + 2, false},
		{"translation into data", slotPage + 2, be64(1), dataPage, false},
		{"translation far away", slotPage + 2, be64(1 << 62), slotPage + 2, false},
		{"slot past the file", slotPage + 18, be64(1000), 1000 * blockSize, true},
		{"slot past its page", slotPage + 26, []byte{0xff, 0xff}, slotPage + 18, true},
		{"negative size", dataPage + 20, []byte{0xff}, dataPage + 20, true},
		{"huge size", dataPage + 20, []byte{0x7f, 0, 0, 0, 0x7f, 0, 0, 0}, dataPage + 20, true},
		{"page magic", dataPage, []byte{0, 1}, dataPage, true},
		{"blank page", 4 * blockSize, make([]byte, blockSize), 4 * blockSize, true},
		{"chain ends", 4*blockSize + 2, be64(0), 4*blockSize + 2, true},
		{"chain loops", 4*blockSize + 2, be64(4), 4*blockSize + 2, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			base := copyOf(t, "jdbm10-objects")
			patch(t, base+".db", c.at, c.with)
			_, err := survey(t, base, false)
			require.ErrorIs(t, err, ErrDamaged)
			assert.ErrorContains(t, err, fmt.Sprintf("%s.db, offset %d:", base, c.reportedAt))

			summary, err := survey(t, base, true)
			require.NoError(t, err)
			assert.Contains(t, kinds(summary.Warnings), "damage")
			assert.Equal(t, c.lost, summary.Unreadable > 0)
			assert.Greater(t, summary.Converted, int64(172/2))
			assert.EqualValues(t, 172, summary.Converted+summary.Unreadable)
		})
	}
}

func TestTruncatedFile(t *testing.T) {
	for _, size := range []int64{1, 100, blockSize, 3 * blockSize, 3*blockSize + 100} {
		base := copyOf(t, "jdbm10-objects")
		require.NoError(t, os.Truncate(base+".db", size))
		_, err := survey(t, base, false)
		assert.ErrorContains(t, err, base+".db", "%d bytes", size)
	}
}

func TestTornCheckpointWithoutItsLog(t *testing.T) {
	base := copyOf(t, "jdbm10-torn-checkpoint")
	require.NoError(t, os.Remove(base+".lg"))
	summary := must(survey(t, base, false))
	assert.Zero(t, summary.Unreadable)
	assert.Contains(t, kinds(summary.Warnings), "torn checkpoint")
}

func TestBlankHeader(t *testing.T) {
	base := copyOf(t, "jdbm10-objects")
	require.NoError(t, os.Remove(base+".lg"))
	patch(t, base+".db", 0, make([]byte, 2*blockSize))
	_, err := survey(t, base, false)
	assert.ErrorContains(t, err, "the header is blank")

	require.NoError(t, os.Truncate(base+".db", 2*blockSize))
	assert.Zero(t, must(survey(t, base, false)).Records)
}

func TestForeignLog(t *testing.T) {
	base := copyOf(t, "jdbm10-names")
	patch(t, base+".lg", 0, []byte("12345678"))
	_, err := survey(t, base, false)
	assert.ErrorContains(t, err, base+".lg, offset 0")
	assert.EqualValues(t, 13, must(survey(t, base, true)).Converted)
}

func TestLogCutAnywhereGivesWholeTransactions(t *testing.T) {
	base := copyOf(t, "apache4k-crash-fresh")
	recordsAfter := map[int]int64{}
	for size := must(os.Stat(base + ".lg")).Size(); size >= 0; size -= 499 {
		require.NoError(t, os.Truncate(base+".lg", size))
		summary := must(survey(t, base, false))
		if known, ok := recordsAfter[summary.Replayed]; ok {
			require.Equal(t, known, summary.Records)
		}
		recordsAfter[summary.Replayed] = summary.Records
	}
	assert.Len(t, recordsAfter, 3)
	assert.Zero(t, recordsAfter[0])
}

func TestRecordsCannotOverlapWithoutBound(t *testing.T) {
	const longString = 132800
	base := copyOf(t, "jdbm10-objects")
	slot := must(os.ReadFile(base + ".db"))[slotPage+longString&0xffff:][:10]
	patch(t, base+".db", slotPage+18, bytes.Repeat(slot, 817))
	patch(t, base+".db", freeIDList, make([]byte, 16))
	assert.ErrorContains(t, firstError(open(t, base, nil).Records()), "records overlap")
}

func TestBrokenNameDirectory(t *testing.T) {
	base := copyOf(t, "jdbm10-names")
	offset, data := offsetOf(t, base, 131100)
	patch(t, base+".db", offset+len(data)-1, []byte{0})
	_, err := survey(t, base, false)
	assert.ErrorContains(t, err, fmt.Sprintf("offset %d: record 131100: the name directory", offset-8))
	assert.Zero(t, must(survey(t, base, true)).Names)
}

// rootPage returns where a BTree header of jdbm 1 has the id of its root page.
func rootPage(t *testing.T, base string, tree ID) (offset int, page ID) {
	offset, data := offsetOf(t, base, tree)
	at := len(data) - 1 - 4 - 4 - 8
	return offset + at, ID(binary.BigEndian.Uint64(data[at:]))
}

func TestBrokenTree(t *testing.T) {
	intact := open(t, fixture("apache4k-trees"), nil)
	tree, directory := intact.Names()["strings"], intact.Roots()[0]
	entries := must(intact.survey(t.Context())).Entries
	_, root := rootPage(t, fixture("apache4k-trees"), tree)
	for want, child := range map[string]ID{"loops at": root, "does not exist": 42, "not a node": directory} {
		base := copyOf(t, "apache4k-trees")
		offset, data := offsetOf(t, base, root)
		patch(t, base+".db", offset+len(data)-8, be64(uint64(child)))

		_, err := survey(t, base, false)
		assert.ErrorIs(t, err, ErrDamaged)
		assert.ErrorContains(t, err, want)
		assert.ErrorContains(t, firstError(open(t, base, nil).Entries(tree)), want)

		summary := must(survey(t, base, true))
		assert.EqualValues(t, 12, summary.Trees)
		assert.Less(t, summary.Entries, entries)
		assert.Positive(t, summary.Kept, "the pages that were cut off stay")
		assert.Subset(t, kinds(summary.Warnings), []string{"damage", "wrong count"})
	}
}

func TestTreeBrokenByACrashIsKeptAsBytes(t *testing.T) {
	base := copyOf(t, "apache4k-trees")
	tree := open(t, base, nil).Names()["strings"]
	offset, _ := rootPage(t, base, tree)
	patch(t, base+".db", offset, be64(42))
	require.NoError(t, os.Truncate(base+".lg", 0))
	summary := must(survey(t, base, false))
	assert.EqualValues(t, 11, summary.Trees)
	assert.Subset(t, warningsAbout(summary.Warnings, tree), []string{"torn checkpoint", "unread tree"})
}

func TestTreesCannotShareNodes(t *testing.T) {
	base := copyOf(t, "apache4k-trees")
	names := open(t, base, nil).Names()
	_, root := rootPage(t, base, names["strings"])
	offset, _ := rootPage(t, base, names["shrunk"])
	patch(t, base+".db", offset, be64(uint64(root)))
	_, err := survey(t, base, false)
	assert.ErrorContains(t, err, "in this tree and in another")
}

// FuzzDatabase imports a fixture in which some bytes are overwritten. Each five
// bytes of changes choose a file, an offset and a value.
func FuzzDatabase(f *testing.F) {
	fixtures := []string{"apache4k-trees", "apache4k-crash-fresh", "jdbm10-names", "jdbm24-maps", "jdbm24-split", custom, "jdbm11-compressed", "jdbm24-chance"}
	for i := range fixtures {
		f.Add(uint8(i), i%2 == 0, []byte{0, 0, 0x20, 0x17, 0xff})
	}
	f.Fuzz(func(t *testing.T, choice uint8, salvage bool, changes []byte) {
		base := copyOf(t, fixtures[int(choice)%len(fixtures)])
		paths := must(filepath.Glob(base + ".*"))
		for change := range slices.Chunk(changes[:min(len(changes), 100)/5*5], 5) {
			path := paths[int(change[0])%len(paths)]
			if size := must(os.Stat(path)).Size(); size > 0 {
				patch(t, path, int(int64(binary.BigEndian.Uint32(change)&0xffffff)%size), change[4:])
			}
		}
		r, err := Open(base, &Options{Salvage: salvage})
		if err != nil {
			require.ErrorContains(t, err, base)
			return
		}
		defer r.Close()
		if err := r.WriteStructs(t.Context(), io.Discard, "p"); err != nil {
			require.True(t, errors.Is(err, ErrDamaged) || errors.Is(err, recman.ErrFormat), "%v", err)
			require.False(t, salvage, "%v", err)
			return
		}
		db := must(recman.OpenMemory(nil))
		defer db.Close()
		_, err = r.importInto(t.Context(), db)
		require.NoError(t, err, "what can be read can be imported")
	})
}
