package rowset

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/internal/testkit/memtx"
)

// A sample is a table of three rows, whose keys in one unique index are the
// integers 1 to 3.
type sample struct {
	memtx.Store
	head, index record.ID
	rows        []record.ID
}

func (s *sample) key(n byte) []Key { return []Key{{Index: s.index, Bytes: []byte{0x21, n}}} }

func newSample(t testing.TB) *sample {
	s := new(sample)
	tx := s.Begin()
	set, err := Create(tx)
	require.NoError(t, err)
	require.NoError(t, set.AddIndex(Index{Name: "n", Unique: true, Shape: "i"}, nil))
	s.head, s.index = set.ID(), set.Indexes()[0].Tree
	for n := range byte(3) {
		row, err := set.Insert([]byte{n}, s.key(n+1))
		require.NoError(t, err)
		s.rows = append(s.rows, row)
	}
	require.NoError(t, tx.Commit())
	return s
}

// try runs fn in a transaction that is rolled back.
func (s *sample) try(t testing.TB, fn func(tx *memtx.Tx, set *Set)) {
	tx := s.Begin()
	set, err := Open(tx, s.head)
	require.NoError(t, err)
	fn(tx, set)
}

func (s *sample) problems(t *testing.T, tx *memtx.Tx) (all error) {
	Check(t.Context(), tx, s.head, func(record.ID) {}, func(err error) { all = errors.Join(all, err) })
	return all
}

func TestStoredBytes(t *testing.T) {
	h := head{rows: 1, indexes: []Index{{Tree: 3, Name: "age", Unique: true, Shape: "i"}}}
	require.Equal(t, "\x01"+"\x03\x01\x03age\x01i", string(h.encode()))
	require.Equal(t, "\x03\x02\x21\x07", string(appendKeys(nil, []Key{{3, []byte{0x21, 7}}})))
	require.Equal(t, "\x21\x07\x00\x00\x00\x00\x00\x00\x01\x02", string(EntryKey([]byte{0x21, 7}, 258)))
}

func TestCheckFindsEachFault(t *testing.T) {
	s := newSample(t)
	first := s.rows[0]
	for want, damage := range map[string]func(*Set) error{
		"it is missing":          func(set *Set) error { return set.tx.Delete(first) },
		"is not a row":           func(set *Set) error { return set.tx.Put(first, record.Value, nil) },
		"lacks the key 1":        func(set *Set) error { return set.unlink(first, s.key(1)) },
		"1 keys that no row has": func(set *Set) error { return set.link(first, s.key(1), s.key(9)) },
		"has 2 twice":            func(set *Set) error { return set.link(first, s.key(2), s.key(2)) },
		"not of type integer":    func(set *Set) error { return set.link(first, []Key{{s.index, []byte{3}}}, nil) },
		"are malformed":          func(set *Set) error { return set.put(set.rows, EntryKey(nil, first), []byte{9}) },
		"entry of row 0":         func(set *Set) error { return set.put(set.rows, []byte{1}, nil) },
		"head is malformed":      func(set *Set) error { return set.tx.Put(s.head, record.Table, nil) },
	} {
		s.try(t, func(tx *memtx.Tx, set *Set) {
			require.NoError(t, damage(set))
			err := s.problems(t, tx)
			require.ErrorIs(t, err, fault.ErrCorrupt, want)
			require.ErrorContains(t, err, want)
		})
	}
}

func TestTableThatLostRecordsCanBeRepaired(t *testing.T) {
	s := newSample(t)
	s.try(t, func(tx *memtx.Tx, set *Set) {
		require.NoError(t, errors.Join(set.tx.Delete(s.rows[0]), set.tx.Delete(s.index)))
		_, err := set.Read(s.rows[0], nil)
		require.ErrorIs(t, err, tree.ErrMissing)
		require.NotErrorIs(t, err, fault.ErrNotFound)
		require.NoError(t, set.DropIndex(set.Indexes()[0]))
		require.NoError(t, set.Delete(s.rows[0]))
		require.NoError(t, s.problems(t, tx))
		require.Equal(t, s.rows[1:], slices.Collect(func(yield func(record.ID) bool) {
			for row, err := range set.Rows() {
				require.NoError(t, err)
				yield(row)
			}
		}))
	})
}

func FuzzDamagedRecord(f *testing.F) {
	r := rand.New(rand.NewPCG(4, 4))
	for range 200 {
		f.Add(uint8(r.Uint32()), uint8(r.Uint32()), uint8(1), []byte{byte(r.IntN(1 << r.IntN(9)))})
	}
	s := newSample(f)
	uses := []func(*Set) error{
		func(set *Set) error {
			var last error
			for _, err := range set.Search(s.index, keys.Span{}, true) {
				last = err
			}
			return last
		},
		func(set *Set) error { _, err := set.Insert(nil, s.key(7)); return err },
		func(set *Set) error { return set.Update(s.rows[0], nil, s.key(8)) },
		func(set *Set) error { return set.Delete(s.rows[1]) },
		func(set *Set) error { return set.DropIndex(Index{Tree: s.index}) },
		(*Set).Drop,
	}
	f.Fuzz(func(t *testing.T, which, at, cut uint8, patch []byte) {
		for _, use := range uses {
			s.try(t, func(tx *memtx.Tx, set *Set) {
				inner, id := set.tx, []record.ID{s.head, s.index, set.rows}[which%3]
				data, entry, err := inner.Read(id, nil)
				require.NoError(t, err)
				start := int(at) % (len(data) + 1)
				data = bytes.Join([][]byte{data[:start], patch, data[min(start+int(cut), len(data)):]}, nil)
				require.NoError(t, inner.Put(id, entry.Kind, data))

				problems := s.problems(t, tx)
				if set, err = Open(inner, s.head); err == nil {
					err = use(set)
				}
				if errors.Is(err, fault.ErrCorrupt) {
					require.ErrorIs(t, problems, fault.ErrCorrupt, "the check missed %v", err)
				}
			})
		}
	})
}
