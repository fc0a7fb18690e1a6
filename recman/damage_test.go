package recman

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

const pageSize = 4096

// specimen is a store file to damage, and what is known about it.
type specimen struct {
	data   []byte
	stale  []byte // the same file, some commits earlier
	uses   []audit.Use
	ledger *ledger
	closed bool
}

func newSpecimen(t testing.TB, closed bool) specimen {
	disk, s, rng := new(simdisk.Disk), specimen{ledger: newLedger(), closed: closed}, seededRand(3)
	for session := range 3 {
		db := must(openSim(disk, nil, setup.Limits{LogPages: 6}))
		for range 12 {
			require.NoError(t, s.ledger.commit(db, rng, 14, false))
		}
		if session < 2 || closed {
			require.NoError(t, db.Close())
		}
		s.stale, s.data = s.data, disk.Bytes()
	}
	s.uses = layoutOf(t, s.data)
	return s
}

func layoutOf(t testing.TB, data []byte) []audit.Use {
	uses := make([]audit.Use, len(data)/pageSize)
	db := must(openSim(simdisk.FromBytes(data), &Options{ReadOnly: true}, setup.Limits{}))
	require.NoError(t, raw.DBOf(db).Layout(background, func(first, count uint64, use audit.Use) {
		for p := first; p < first+count; p++ {
			uses[p] = use
		}
	}))
	return uses
}

func (s specimen) latest() *model { return s.ledger.model(s.ledger.acknowledged) }

// harms are the ways to damage one page. Each returns the file.
var harms = map[string]func(s specimen, data []byte, at int) []byte{
	"flipped bit": func(_ specimen, data []byte, at int) []byte {
		data[at+at/pageSize*13%200] ^= 0x10
		return data
	},
	"zeroed sector": func(_ specimen, data []byte, at int) []byte {
		clear(data[at : at+512])
		return data
	},
	"misplaced page": func(_ specimen, data []byte, at int) []byte {
		copy(data[at:at+pageSize], data[(at+pageSize)%len(data):])
		return data
	},
	"stale page": func(s specimen, data []byte, at int) []byte {
		clear(data[at : at+pageSize])
		copy(data[at:at+pageSize], s.stale[min(at, len(s.stale)):])
		return data
	},
	"cut": func(_ specimen, data []byte, at int) []byte { return data[:at+100] },
}

// requireCorrupt requires an ErrCorrupt that names a place.
func requireCorrupt(t testing.TB, err error, where string) {
	t.Helper()
	require.ErrorIs(t, err, ErrCorrupt, where)
	require.Regexp(t, `pages? \d+`, err.Error(), where)
}

// readAll reads a damaged store, and returns the records that gave an error.
func (s specimen) readAll(t *testing.T, db *DB, m *model, where string) (lost []ID) {
	for id, want := range m.records {
		if got, err := db.FetchBytes(id, nil); err != nil {
			requireCorrupt(t, err, where)
			lost = append(lost, id)
		} else {
			require.True(t, bytes.Equal(want, got), where)
		}
	}
	if err := db.View(m.matches); err != nil {
		requireCorrupt(t, err, where)
		requireCorrupt(t, db.Check(background), where)
	}
	return lost
}

func TestDamageAnywhere(t *testing.T) {
	for _, closed := range []bool{true, false} {
		s := newSpecimen(t, closed)
		for name, harm := range harms {
			t.Run(fmt.Sprintf("%s, closed=%v", name, closed), func(t *testing.T) {
				t.Parallel()
				noticed := 0
				for page := range s.uses {
					if !shortRun() || page%7 == 0 {
						noticed += s.try(t, harm(s, slices.Clone(s.data), page*pageSize), page, name)
					}
				}
				require.Positive(t, noticed)
			})
		}
	}
}

// try opens and uses a damaged file. It returns 1 if the damage was noticed.
func (s specimen) try(t *testing.T, data []byte, page int, harm string) int {
	use, cut := s.uses[page], harm == "cut"
	where := fmt.Sprintf("page %d (%s)", page, use)
	db, err := openSim(simdisk.FromBytes(data), nil, setup.Limits{})
	if err != nil {
		require.True(t, cut || use == audit.Log && !s.closed, "%s: %v", where, err)
		requireCorrupt(t, err, where)
		return 1
	}
	defer db.Close()
	// Without a clean Close, damage to the last commit looks like a crash that
	// cut it short, and so does the loss of the log's whole last page.
	commit := must(db.History())[0].Number
	if behind := s.ledger.acknowledged - commit; behind > 0 {
		require.False(t, s.closed, where)
		if behind > 1 {
			require.True(t, use == audit.Log && strings.HasSuffix(harm, "page"), where)
			return 1
		}
	}
	m := s.ledger.model(commit).clone()
	for _, id := range s.readAll(t, db, m, where) {
		require.True(t, cut || use == "TRANSLATION" || touches(s.data[page*pageSize:][:pageSize], m.records[id]), "%s cost record %d", where, id)
	}
	if use == audit.Header && !cut {
		require.NoError(t, db.View(m.matches), where)
	}
	checked := db.Check(background)
	if err := db.Write(func(tx *Tx) error { return m.mutate(tx, seededRand(1), 10) }); err != nil {
		require.ErrorIs(t, err, ErrCorrupt, where)
		require.Error(t, checked, where)
	} else {
		s.readAll(t, db, m, where)
	}
	if checked != nil {
		requireCorrupt(t, checked, where)
		return 1
	}
	return 0
}

// touches reports whether a page may hold a part of a value.
func touches(page, value []byte) bool {
	return len(value) > 64<<10 || bytes.Contains(page, value[:1]) && slices.ContainsFunc([][]byte{page[:4], page[pageSize-4:]},
		func(edge []byte) bool { return bytes.Contains(value, edge) }) ||
		bytes.Contains(page, value[:min(len(value), 4)]) || bytes.Contains(page, value[max(len(value)-4, 0):])
}

func TestAnOlderVersionInTheSameSlotIsDamage(t *testing.T) {
	disk := new(simdisk.Disk)
	db := must(openSim(disk, nil, setup.Limits{}))
	must(db.InsertBytes(noise(0, 100))) // keeps the block in place
	id := must(db.InsertBytes(noise(1, 100)))
	first := int64(bytes.LastIndex(disk.Bytes(), noise(1, 100)))
	require.NoError(t, db.UpdateBytes(id, noise(2, 100)))
	require.NoError(t, db.UpdateBytes(id, noise(3, 100)))
	require.EqualValues(t, first, bytes.LastIndex(disk.Bytes(), noise(3, 100)), "the slot is used again")

	disk.Damage(first, noise(1, 100))
	_, err := db.FetchBytes(id, nil)
	requireCorrupt(t, err, "")
}

func TestCheckReportsAllThatItFinds(t *testing.T) {
	disk := new(simdisk.Disk)
	db := must(openSim(disk, nil, setup.Limits{}))
	ids := load(t, db, 2000)
	for _, i := range []int{3, 700, 1999} {
		disk.Damage(int64(bytes.Index(disk.Bytes(), loaded(i))), []byte("rot"))
	}
	disk.Damage(pageSize+30, []byte("rot"))
	err := db.Check(background)
	for _, i := range []int{3, 700, 1999} {
		require.ErrorContains(t, err, fmt.Sprintf("record %d: ", ids[i]))
	}
	require.ErrorContains(t, err, "page 1 (header)")
	require.ErrorIs(t, db.Backup(background, new(bytes.Buffer)), ErrCorrupt)

	// Replacing or deleting what is damaged repairs the store.
	require.NoError(t, errors.Join(db.Delete(ids[3]), db.Delete(ids[700]), db.UpdateBytes(ids[1999], nil), db.Close()))
	newSimDB(t, disk, nil)
}

func TestAFileCutWhileMapped(t *testing.T) {
	path := tempPath(t)
	db := openFile(t, path, nil)
	ids := load(t, db, 5000)
	require.NoError(t, db.Close())
	db = must(Open(path, nil))
	defer db.Close()
	for _, id := range ids {
		must(db.FetchBytes(id, nil))
	}
	for _, size := range []int64{fileSize(path)*3/4 + 100, fileSize(path) / 3, 0} {
		if err := os.Truncate(path, size); err != nil {
			t.Skipf("this system does not cut a mapped file: %v", err)
		}
		lost := 0
		for i, id := range ids {
			if got, err := db.FetchBytes(id, nil); err != nil {
				require.ErrorIs(t, err, ErrCorrupt)
				lost++
			} else {
				require.Equal(t, loaded(i), got)
			}
		}
		require.Positive(t, lost)
		require.ErrorIs(t, db.Check(background), ErrCorrupt)
	}
}

// A list page is verified once, so this is damage that arrives after that.
func TestAnEntryThatRotsWhileTheStoreIsOpen(t *testing.T) {
	disk := new(simdisk.Disk)
	db := must(openSim(disk, nil, setup.Limits{}))
	dead := must(db.InsertBytes(nil))
	require.NoError(t, db.Delete(dead))
	live := must(db.InsertBytes([]byte("in the same slot")))
	require.NoError(t, db.Close())
	db = must(openSim(disk, nil, setup.Limits{}))
	at := int64(slices.Index(layoutOf(t, disk.Bytes()), "TRANSLATION"))*pageSize + 16
	good := disk.Bytes()[at:][:16]

	for bit := range 129 {
		bad := make([]byte, 16)
		if bit < 128 {
			copy(bad, good)
			bad[bit/8] ^= 1 << (bit % 8)
		}
		for _, id := range []ID{live, dead} {
			disk.Damage(at, good)
			must(db.FetchBytes(live, nil))
			disk.Damage(at, bad)
			if got, err := db.FetchBytes(id, nil); id == dead || err != nil {
				require.True(t, errors.Is(err, ErrCorrupt) || id == dead && errors.Is(err, ErrNotFound), "bit %d: %v", bit, err)
			} else {
				require.Equal(t, "in the same slot", string(got))
			}
		}
	}
}

func TestACheckpointDoesNotPassDamage(t *testing.T) {
	disk := new(simdisk.Disk)
	db := must(openSim(disk, nil, setup.Limits{}))
	id := must(db.Insert("old"))
	require.NoError(t, db.Close())
	at := int64(slices.Index(layoutOf(t, disk.Bytes()), "TRANSLATION")) * pageSize
	db = must(openSim(disk, nil, setup.Limits{}))
	require.NoError(t, db.Update(id, "new"))
	disk.Damage(at+800, []byte("rot"))
	require.ErrorContains(t, db.Compact(background), "salvage")
	requireCorrupt(t, db.Close(), "")
	require.Equal(t, "new", must(Fetch[string](must(openSim(disk, nil, setup.Limits{})), id)))
}
