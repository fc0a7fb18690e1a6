package workload

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/gojdbm/gojdbm/bench/internal/report"
	"github.com/gojdbm/gojdbm/bench/internal/store"
)

// batchSize is the number of changes in a batched commit.
const batchSize = 100

func load(s *session) error {
	return s.loadContest(s.loading(s.records()), report.Row{
		Name: "load", Title: "Load, 1,000 a commit", Unit: report.PerSecond, Chart: true,
		Targets: []report.Target{{Bound: 0.9, Of: store.LMDB}, {Bound: 1.1, Of: store.Pebble}},
	})
}

// loading enters each engine in a contest whose every round loads a new store.
func (s *session) loading(sh shape) []contender {
	var contenders []contender
	for _, engine := range s.Engines {
		contenders = append(contenders, contender{engine.Name, func() (samples, error) {
			f, err := s.newFixture(engine, sh)
			if err != nil {
				return nil, err
			}
			perSecond, err := rateOf(int64(sh.count), func() error { return f.data.load(f.db.Append) })
			if err == nil {
				err = f.data.scan(f.readers[0])
			}
			return only(perSecond, errors.Join(err, f.discard()))
		}})
	}
	return contenders
}

func sizeLoaded(s *session) error {
	return s.size(report.Row{
		Name: "size-loaded", Title: "File size over record bytes, loaded", Unit: report.Number,
		Targets: []report.Target{{Bound: 1.22}},
	})
}

func sizeAged(s *session) error {
	return s.size(report.Row{
		Name: "size-aged", Title: "File size over record bytes, aged", Unit: report.Number, Chart: true,
		Targets: []report.Target{{Bound: 1.48}},
	})
}

func (s *session) size(row report.Row) error {
	return s.contestOf(1, s.shared.doing(func(f *fixture) (samples, error) { return only(f.overhead()) }), row)
}

func updateBatches(s *session) error {
	return s.writeContest(s.shared, s.shared.doing(s.updateRound(batchSize)),
		report.Row{
			Name: "update-100", Title: "100 random updates a commit", Unit: report.PerSecond, Chart: true,
			Targets: []report.Target{{Bound: 1.1, Of: store.Pebble}, {Bound: 8, Of: store.Bolt}},
		},
		report.Row{
			Name: "update-100-worst", Title: "Worst commit of 100 updates", Unit: report.Seconds, Worst: true,
			Targets: []report.Target{{Bound: 1, Of: store.Pebble}},
		})
}

func updateSingly(s *session) error {
	page, err := keepOpen(s, openSyncedPage)
	if err != nil {
		return err
	}
	limit := contender{"limit: one page written and synced", func() (samples, error) {
		return only(rate(after(WriteFactor*s.Round), page.write))
	}}
	return s.writeContest(s.shared, append(s.shared.doing(s.updateRound(1)), limit),
		report.Row{
			Name: "update-1", Title: "One update a commit", Unit: report.PerSecond, Chart: true,
			Targets: []report.Target{{Bound: 1.05, Of: report.BestPeer}, {Bound: 2, Of: store.Bolt}},
		},
		report.Row{
			Name: "update-1-worst", Title: "Worst commit of one update", Unit: report.Seconds, Worst: true,
			Targets: []report.Target{{Bound: 1, Of: store.Pebble}},
		})
}

func updateInParallel(s *session) error {
	round := func(f *fixture) (samples, error) {
		put := f.db.Put
		if g, ok := f.db.(store.Grouper); ok {
			put = g.PutGrouped
		}
		var steps []step
		for i := range store.Writers {
			steps = append(steps, updating(f.data, put, f.picker(i, store.Writers), 1))
		}
		return only(s.writeRate(f, steps...))
	}
	return s.writeContest(s.shared, s.shared.doing(round), report.Row{
		Name: "update-16", Title: "One update a commit, 16 goroutines", Unit: report.PerSecond, Chart: true,
		Targets: []report.Target{{Bound: 1.1, Of: store.Pebble}},
	})
}

// updating returns a step that rewrites n random records in one commit.
func updating(data *dataset, put func([]store.Record) error, pick *picker, n int) step {
	batch := make([]store.Record, n)
	return func() (int, error) {
		for i := range batch {
			batch[i] = data.rewrite(pick.next())
		}
		return n, put(batch)
	}
}

// writeContest is a contest after which the stores are checked in full.
func (s *session) writeContest(all fixtures, contenders []contender, rows ...report.Row) error {
	if err := s.contest(contenders, rows...); err != nil {
		return err
	}
	for _, f := range all {
		if err := f.data.scan(f.readers[0]); err != nil {
			return fmt.Errorf("after %s on %s: %w", rows[0].Name, f.engine.Name, err)
		}
	}
	return nil
}

// writeRate times a round of writes.
func (s *session) writeRate(f *fixture, steps ...step) (float64, error) {
	return rate(afterCheckpoint(WriteFactor*s.Round, f.db), steps...)
}

// updateRound measures the rate of updates, n a commit, and the worst commit.
func (s *session) updateRound(n int) func(*fixture) (samples, error) {
	return func(f *fixture) (samples, error) {
		var worst time.Duration
		put := func(batch []store.Record) error {
			start := time.Now()
			err := f.db.Put(batch)
			worst = max(worst, time.Since(start))
			return err
		}
		perSecond, err := s.writeRate(f, updating(f.data, put, f.picker(0, 1), n))
		return samples{perSecond, worst.Seconds()}, err
	}
}

// deleteBatches deletes in a random order. A round ends early if it has used
// up its share of the records.
func deleteBatches(s *session) error {
	order := rand.New(rand.NewPCG(0, 0)).Perm(s.Records)
	share := s.Records / s.Rounds
	deleted := map[*fixture]int{}
	round := func(f *fixture) (samples, error) {
		var keys []store.Key
		for _, i := range order[deleted[f]:][:share] {
			keys = append(keys, f.data.key(i))
		}
		done := 0
		perSecond, err := s.writeRate(f, func() (int, error) {
			batch := keys[done:min(done+batchSize, len(keys))]
			if done += len(batch); len(batch) == 0 {
				return 0, nil
			}
			return len(batch), f.db.Delete(batch)
		})
		if err != nil {
			return nil, err
		}
		deleted[f] += done
		return only(perSecond, f.checkGone(keys[:done]))
	}
	return s.contest(s.shared.doing(round), report.Row{
		Name: "delete", Title: "100 random deletes a commit", Unit: report.PerSecond,
		Targets: []report.Target{{Bound: 0.8, Of: store.Pebble}},
	})
}

// checkGone checks the first key of each batch.
func (f *fixture) checkGone(keys []store.Key) error {
	buf := make([]byte, f.data.maxLen)
	for batch := range slices.Chunk(keys, batchSize) {
		if _, err := f.readers[0].Fetch(batch[0], buf); !errors.Is(err, store.ErrNotFound) {
			return fmt.Errorf("deleted key %d: %w", batch[0], cmp.Or(err, errWrongValue))
		}
	}
	return nil
}
