package workload

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/pprof"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/gojdbm/gojdbm/bench/internal/report"
	"github.com/gojdbm/gojdbm/bench/internal/store"
)

// samples is what a round measured: a figure for each of its contest's rows,
// or for the first few.
type samples []float64

// contender is a store or a baseline, and how to run a round of it.
type contender struct {
	name  string
	round func() (samples, error)
}

// contest runs the contenders' rounds in turn, and adds rows to the results.
func (s *session) contest(contenders []contender, rows ...report.Row) error {
	return s.contestOf(s.Rounds, contenders, rows...)
}

// loadContest has half the rounds, as each fills a whole store.
func (s *session) loadContest(contenders []contender, row report.Row) error {
	return s.contestOf((s.Rounds+1)/2, contenders, row)
}

func (s *session) contestOf(rounds int, contenders []contender, rows ...report.Row) error {
	s.progress("measuring %s", rows[0].Name)
	measured := make([][]samples, len(contenders))
	for round := range rounds {
		for turn := range contenders {
			i := (round + turn) % len(contenders) // nobody always goes first
			got, err := s.play(rows[0].Name, contenders[i])
			if err != nil {
				return fmt.Errorf("%s on %s: %w", rows[0].Name, contenders[i].name, err)
			}
			measured[i] = append(measured[i], got)
		}
	}
	for r, row := range rows {
		for i, c := range contenders {
			if r >= len(measured[i][0]) {
				continue
			}
			series := report.Series{Name: c.name}
			for _, got := range measured[i] {
				series.Samples = append(series.Samples, got[r])
			}
			row.Series = append(row.Series, series)
		}
		s.rows = append(s.rows, row)
	}
	return nil
}

// play runs one round, labelled for the CPU profile.
func (s *session) play(row string, c contender) (got samples, err error) {
	if err := s.ctx.Err(); err != nil {
		return nil, err
	}
	runtime.GC() // so that nobody collects another's garbage
	pprof.Do(s.ctx, pprof.Labels("round", row+"/"+c.name), func(context.Context) { got, err = c.round() })
	return got, err
}

// A step does a little of a round's work, and returns how many records that
// was. It returns 0 when it has run out of work.
type step func() (int, error)

// A timer returns when a round should end, or when ctx does.
type timer func(ctx context.Context) error

func after(d time.Duration) timer {
	return func(ctx context.Context) error {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
		return nil
	}
}

// afterCheckpoint ends a round of writes at the first checkpoint after d. As
// the round before ended likewise, each pays for whole cycles of the log, and
// no median can leave the checkpoints out.
func afterCheckpoint(d time.Duration, db io.Closer) timer {
	c, ok := db.(store.Checkpointer)
	if !ok {
		return after(d)
	}
	return func(ctx context.Context) error {
		_ = after(d)(ctx)
		first, err := c.Checkpoint()
		for last := first; last == first && err == nil && ctx.Err() == nil; last, err = c.Checkpoint() {
			time.Sleep(2 * time.Millisecond)
		}
		return err
	}
}

// rate repeats each step in a goroutine of its own until the timer ends, and
// returns the records done a second.
func rate(until timer, steps ...step) (float64, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var (
		stop  atomic.Bool
		total atomic.Int64
		group errgroup.Group
	)
	timed := make(chan error)
	start := time.Now()
	for _, step := range steps {
		group.Go(func() error {
			defer cancel()
			for {
				n, err := step()
				total.Add(int64(n))
				if n == 0 || err != nil || stop.Load() {
					return err
				}
			}
		})
	}
	go func() {
		err := until(ctx)
		stop.Store(true)
		timed <- err
	}()
	err := group.Wait()
	elapsed := time.Since(start)
	return float64(total.Load()) / elapsed.Seconds(), errors.Join(err, <-timed)
}

// rateOf returns n over the seconds that work takes.
func rateOf(n int64, work func() error) (float64, error) {
	start := time.Now()
	err := work()
	return float64(n) / time.Since(start).Seconds(), err
}

// only makes the samples of a round that measures one thing.
func only(figure float64, err error) (samples, error) { return samples{figure}, err }
