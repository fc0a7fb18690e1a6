package workload

import (
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/gojdbm/gojdbm/bench/internal/report"
	"github.com/gojdbm/gojdbm/bench/internal/store"
)

// scale measures gojdbm alone, at ten times the usual number of records.
func scale(s *session) error {
	const usual = "a tenth as many records"
	sh := s.records()
	sh.count *= 10
	big, err := s.filled([]store.Engine{{Name: store.Gojdbm, Open: store.OpenGojdbm}}, sh)
	if err != nil {
		return err
	}
	small, err := s.filled([]store.Engine{{Name: usual, Open: store.OpenGojdbm}}, s.records())
	if err != nil {
		return err
	}
	both := slices.Concat(big, small)
	if err := s.age(both); err != nil {
		return err
	}
	title := fmt.Sprintf("%s records, ", report.Count(sh.count))
	for _, n := range []int{batchSize, 1} {
		err := s.writeContest(both, both.doing(s.commitTimeRound(n)), report.Row{
			Name: fmt.Sprint("scale-commit-", n), Title: fmt.Sprintf("%smean time of a commit of %d", title, n),
			Unit: report.Seconds, Targets: []report.Target{{Bound: 1.5, Of: usual}},
		})
		if err != nil {
			return err
		}
	}
	return s.opening(big[0], title)
}

func (s *session) commitTimeRound(n int) func(*fixture) (samples, error) {
	return func(f *fixture) (samples, error) {
		perSecond, err := s.writeRate(f, updating(f.data, f.db.Put, f.picker(0, 1), n))
		return only(float64(n)/perSecond, err)
	}
}

// opening measures Open after a clean close and after a kill, and the heap.
func (s *session) opening(f *fixture, title string) error {
	closed := func() error { return nil }
	for _, c := range []struct {
		name, title string
		leave       func() error // brings the closed store to the state to open
	}{
		{"closed", "a clean close", closed},
		{"killed-100", "a kill among commits of 100", (&killer{f: f, batch: batchSize}).fillLogAndKill},
		{"killed-1", "a kill among commits of 1", (&killer{f: f, batch: 1}).fillLogAndKill},
	} {
		round := func(f *fixture) (samples, error) { return f.openRound(c.leave) }
		err := s.contest(fixtures{f}.doing(round),
			report.Row{
				Name: "scale-open-" + c.name, Title: title + "Open after " + c.title,
				Unit: report.Seconds, Targets: []report.Target{{Bound: 0.250}},
			},
			report.Row{
				Name: "scale-heap-" + c.name, Title: title + "live heap after " + c.title,
				Unit: report.Bytes, Worst: true, Targets: []report.Target{{Bound: 64 << 20}},
			})
		if err != nil {
			return err
		}
	}
	return nil
}

// openRound times an Open. It then reads every record and writes through one
// cycle of the log, and gives the most heap that the store held meanwhile.
func (f *fixture) openRound(leave func() error) (samples, error) {
	if err := f.close(); err != nil {
		return nil, err
	}
	if err := leave(); err != nil {
		return nil, err
	}
	base := liveHeap()
	start := time.Now()
	if err := f.open(); err != nil {
		return nil, err
	}
	took := time.Since(start)
	if err := f.data.scan(f.readers[0]); err != nil {
		return nil, err
	}
	peak := liveHeap()
	commit := updating(f.data, f.db.Put, f.picker(0, 1), batchSize)
	_, err := rate(afterCheckpoint(0, f.db), func() (int, error) {
		peak = max(peak, liveHeap())
		return commit()
	})
	return samples{took.Seconds(), max(peak-base, 0)}, err
}

func liveHeap() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
