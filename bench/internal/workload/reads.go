package workload

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/gojdbm/gojdbm/bench/internal/report"
	"github.com/gojdbm/gojdbm/bench/internal/store"
	"github.com/gojdbm/gojdbm/recman"
)

// maxReaders is the most goroutines that read a store at once.
const maxReaders = 2

func fetch(s *session) error {
	table := newFlatTable(newDataset(s.records()))
	limit := contender{"limit: checksummed copy through a flat table", func() (samples, error) {
		return only(rate(after(s.Round), fetching(table.data, table, table.pick)))
	}}
	return s.contest(append(s.shared.doing(s.fetchCountingAllocations), limit),
		report.Row{
			Name: "fetch", Title: "Random fetch, each call on its own", Unit: report.PerSecond, Chart: true,
			Targets: []report.Target{{Bound: 3, Of: store.LMDB}, {Bound: 4, Of: store.Bolt}},
		},
		report.Row{
			Name: "fetch-allocations", Title: "Allocations a fetch", Unit: report.Number,
			Targets: []report.Target{{Bound: 0}},
		})
}

func fetchInParallel(s *session) error {
	round := func(f *fixture) (samples, error) {
		var steps []step
		for _, r := range f.readers {
			steps = append(steps, fetching(f.data, r, f.picker(0, 1)))
		}
		return only(rate(after(s.Round), steps...))
	}
	return s.contest(s.shared.doing(round), report.Row{
		Name: "fetch-2", Title: "Random fetch, 2 goroutines", Unit: report.PerSecond, Chart: true,
		Targets: []report.Target{{Bound: 3, Of: store.LMDB}},
	})
}

func fetchInSnapshot(s *session) error {
	return s.contest(s.shared.doing(s.snapshotRound), report.Row{
		Name: "fetch-snapshot", Title: "Random fetch inside one snapshot", Unit: report.PerSecond, Chart: true,
		Targets: []report.Target{{Bound: 3, Of: store.LMDB}},
	})
}

func fetchAged(s *session) error {
	return s.contest(s.shared.doing(s.fetchRound),
		report.Row{Name: "fetch-aged", Title: "Random fetch, aged store", Unit: report.PerSecond})
}

func scan(s *session) error {
	return s.contest(s.shared.doing(s.scanRound), report.Row{
		Name: "scan", Title: "Full scan", Unit: report.PerSecond,
		Targets: []report.Target{{Bound: 0.6, Of: store.Bolt}},
	})
}

// sparseIDs fetches under the ids of an imported jdbm database, and under
// ordinary ones.
func sparseIDs(s *session) error {
	const dense = "dense ids"
	all, err := s.filled([]store.Engine{{Name: dense, Open: store.OpenGojdbm}}, s.records())
	if err != nil {
		return err
	}
	data, pick := all[0].data, all[0].picker(0, 1)
	db, err := keepOpen(s, func(dir string) (*recman.DB, error) { // reopened, as the other is
		db, err := store.OpenDB(dir)
		if err == nil {
			err = errors.Join(data.load(store.Sparse{DB: db}.Append), db.Close())
		}
		if err != nil {
			return nil, err
		}
		return store.OpenDB(dir)
	})
	if err != nil {
		return err
	}
	sparse, buf := store.Sparse{DB: db}, make([]byte, data.maxLen)
	for i := range data.count { // warms it, as a scan did the other
		if err := check(sparse, data.record(i), buf); err != nil {
			return err
		}
	}
	ours := contender{store.Gojdbm, func() (samples, error) {
		return only(rate(after(s.Round), fetching(data, sparse, pick)))
	}}
	return s.contest(append(all.doing(s.fetchRound), ours), report.Row{
		Name: "sparse", Title: "Random fetch under jdbm's sparse ids", Unit: report.PerSecond,
		Targets: []report.Target{{Bound: 0.75, Of: dense}}, // a fetch takes a third longer
	})
}

// fetching returns a step that fetches and checks a burst of random records.
// It works out the whole burst first, and compares it last, so that the calls
// follow each other with nothing of the benchmark's in between.
func fetching(data *dataset, from store.Fetcher, pick *picker) step {
	burst := make([]store.Record, 1+(16<<10)/data.maxLen)
	got := make([][]byte, len(burst))
	bufs := slices.Collect(slices.Chunk(make([]byte, len(burst)*data.maxLen), data.maxLen))
	return func() (_ int, err error) {
		for i := range burst {
			burst[i] = data.record(pick.next())
		}
		for i := range burst {
			if got[i], err = from.Fetch(burst[i].Key, bufs[i]); err != nil {
				return 0, fmt.Errorf("key %d: %w", burst[i].Key, err)
			}
		}
		for i, want := range burst {
			if !bytes.Equal(got[i], want.Value) {
				return 0, fmt.Errorf("key %d: %w", want.Key, errWrongValue)
			}
		}
		return len(burst), nil
	}
}

func (s *session) fetchRound(f *fixture) (samples, error) {
	return only(rate(after(s.Round), fetching(f.data, f.readers[0], f.picker(0, 1))))
}

func (s *session) fetchCountingAllocations(f *fixture) (samples, error) {
	burst, fetches := fetching(f.data, f.readers[0], f.picker(0, 1)), 0
	var start, end runtime.MemStats
	runtime.ReadMemStats(&start)
	perSecond, err := rate(after(s.Round), func() (int, error) {
		n, err := burst()
		fetches += n
		return n, err
	})
	runtime.ReadMemStats(&end)
	// The count is the whole process's, so the other stores' timers add a few.
	allocations := math.Round(100*float64(end.Mallocs-start.Mallocs)/float64(fetches)) / 100
	return samples{perSecond, allocations}, err
}

func (s *session) snapshotRound(f *fixture) (got samples, err error) {
	err = f.readers[0].Snapshot(func(snapshot store.Fetcher) error {
		got, err = only(rate(after(s.Round), fetching(f.data, snapshot, f.picker(0, 1))))
		return err
	})
	return got, err
}

func (s *session) scanRound(f *fixture) (samples, error) {
	return only(rate(after(s.Round), func() (int, error) { return f.data.count, f.data.scan(f.readers[0]) }))
}
