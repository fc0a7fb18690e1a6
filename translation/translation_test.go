package translation

import (
	"context"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/base/vfs"
	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
	"github.com/gojdbm/gojdbm/pagemgr"
	"github.com/gojdbm/gojdbm/rwstore"
)

var background = context.Background()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type store struct {
	pages *pagemgr.Manager
	table Table
}

func newStore() *store {
	return &store{pages: must(pagemgr.Open("", setup.Config{File: new(vfs.Memory)}, func(string) error { return nil }))}
}

func (s *store) begin() *Writer {
	w := new(Writer)
	w.Attach(&s.table, must(s.pages.Begin(background)), 0)
	return w
}

// commit commits what fn does, as a checkpoint, and audits the result.
func (s *store) commit(t require.TestingT, fn func(*Writer)) {
	w := s.begin()
	fn(w)
	w.Seal(time.Now())
	w.pages.Checkpoint()
	require.NoError(t, w.pages.Commit())
	require.NoError(t, s.audit())
}

func (s *store) audit() error {
	im := must(s.pages.Capture())
	defer im.Release()
	report, r := im.Audit(background, func(*audit.Report) {}), NewReader(im.View())
	r.Audit(report)
	return report.Finish()
}

func (s *store) tablePages() uint64 {
	pin := must(s.pages.Pin())
	defer pin.Release()
	return must(pin.Usage()).ListPages[pagemgr.Translation]
}

func reserve(w *Writer, id ID) ID {
	if id == 0 {
		id = must(w.Take())
	} else {
		w.TakeChosen(id)
	}
	return must(id, w.Put(id, record.Reserved, rwstore.Addr{}))
}

func kill(w *Writer, id ID) { must(0, w.Put(id, record.Dead, rwstore.Addr{})) }

func packAll(w *Writer) {
	for sw := new(Sweep); !sw.Done; {
		must(0, w.Pack(sw))
	}
}

func TestAgainstAMap(t *testing.T) {
	seeded.Check(t, 12, func(t *rapid.T) {
		s, last := newStore(), map[slot]Entry{} // each slot's last id
		add := func(w *Writer, id ID) {
			id = reserve(w, id)
			before, used := last[slotOf(id)]
			require.True(t, !used || before.Kind == record.Dead && before.ID < id)
			last[slotOf(id)] = Entry{ID: id, Kind: record.Reserved}
		}
		for range 8 {
			s.commit(t, func(w *Writer) {
				count, step := rapid.SampledFrom([]int{1, 30, 5000}).Draw(t, "count"), rapid.SampledFrom([]int{1, 10, -3}).Draw(t, "step")
				switch rapid.IntRange(0, 3).Draw(t, "action") {
				case 0:
					for range 2 * count {
						add(w, 0)
					}
				case 1:
					from := rapid.SampledFrom([]ID{20_000, 1<<16 + 18, numSlots - 60_000}).Draw(t, "from")
					for i := range count {
						if id := from + ID(i*step); w.Available(id) == nil {
							add(w, id)
						}
					}
				case 2:
					for i, at := range slices.Sorted(maps.Keys(last)) {
						if e := last[at]; e.Kind != record.Dead && i%(10+step) != 0 {
							kill(w, e.ID)
							last[at] = Entry{ID: e.ID}
						}
					}
					fallthrough
				default:
					packAll(w)
				}
				requireHolds(t, &w.Reader, last)
			})
		}
	})
}

func requireHolds(t *rapid.T, r *Reader, last map[slot]Entry) {
	rest := slices.Sorted(maps.Keys(last))
	for e, err := range r.Entries() {
		_, lookupErr := r.Lookup(e.ID)
		if want := last[rest[0]]; err != nil || e.ID != want.ID || e.Kind != want.Kind || (lookupErr == nil) != (e.Kind != record.Dead) {
			t.Fatalf("got %#v (%v, %v), want %#v", e, err, lookupErr, want)
		}
		rest = rest[1:]
	}
	require.Empty(t, rest)
}

func TestSparseIDsTakeLittleSpace(t *testing.T) {
	s := newStore()
	const blocks, perBlock = 60, 817
	s.commit(t, func(w *Writer) {
		for i := range blocks * perBlock {
			reserve(w, ID((1+i/perBlock*20)<<16|(18+i%perBlock*10)))
		}
	})
	require.Less(t, s.tablePages()*pagemgr.PageSize, uint64(28*blocks*perBlock))
}

func TestPackingDropsDeadEntriesAndKeepsThemDead(t *testing.T) {
	s := newStore()
	const count = 5*groupSlots - 1
	s.commit(t, func(w *Writer) {
		for range count {
			reserve(w, 0)
		}
		for id := ID(1); id <= count; id++ {
			if id%10 != 0 {
				kill(w, id)
			}
		}
	})
	before := s.tablePages()
	s.commit(t, packAll)
	require.Less(t, s.tablePages(), before/5)
	s.commit(t, func(w *Writer) {
		require.ErrorIs(t, w.Available(groupSlots+1), fault.ErrExists)
		require.Equal(t, ID(1<<slotBits|1), reserve(w, 0))
	})
}

func TestTheLastSlot(t *testing.T) {
	s := newStore()
	w := s.begin()
	w.pages.SetVar(varFresh, numSlots-1)
	require.Equal(t, ID(numSlots-1), reserve(w, 0))
	_, err := w.Take()
	require.ErrorIs(t, err, fault.ErrTooLarge)
}

func TestAnEntryInTheWrongSlotDoesNotVerify(t *testing.T) {
	s := newStore()
	s.commit(t, func(w *Writer) {
		for _, data := range []string{"one", "two"} {
			must(0, w.Put(must(w.Take()), record.Value, must(w.Heap.Put([]byte(data), rwstore.Addr{}))))
		}
	})
	w := s.begin()
	set(w.pages, 2, get(&w.pages.View, 1))
	_, err := rwstore.Append(&w.pages.View, must(w.Lookup(2)).Addr(), nil)
	require.ErrorIs(t, err, fault.ErrCorrupt)
	require.NoError(t, w.pages.Commit())
	require.ErrorContains(t, s.audit(), "record 2: store is damaged: page 18: slot 0 has two owners")
}

func TestAPickBehindAFarChosenIDThatIsRolledBack(t *testing.T) {
	s := newStore()
	w := s.begin()
	reserve(w, 1<<38)
	reserve(w, 0)
	c, picker := must(s.pages.NewContext()), s.table.NewPicker()
	id := must(picker.Pick(c))
	require.NoError(t, w.pages.Rollback())
	s.commit(t, func(w *Writer) {
		w.TakePicked(id)
		must(0, w.Put(id, record.Reserved, rwstore.Addr{}))
	})
}
