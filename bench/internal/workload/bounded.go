package workload

import (
	"encoding/gob"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gojdbm/gojdbm/bench/internal/report"
	"github.com/gojdbm/gojdbm/bench/internal/store"
)

const (
	// boundedFactor is how many times the usual records a bounded store has, and
	// how many times its memory their values take.
	boundedFactor = 4
	// leastMemory is what a process needs to run at all.
	leastMemory = 64 << 20
)

// A memoryGroup is the directory of a control group that the benchmark has made.
type memoryGroup string

func (g memoryGroup) set(name string, value int64) error {
	f, err := os.OpenFile(filepath.Join(string(g), name), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = fmt.Fprint(f, value)
	return errors.Join(err, f.Close())
}

func (g memoryGroup) remove() error { return os.Remove(string(g)) }

// A boundedJob asks a child process for one round on a store.
type boundedJob struct {
	Engine  string
	Records int
	Update  bool
	Round   time.Duration
}

// bounded measures stores of several times the memory that they may use. Each is
// in a child process with a control group of its own. Pebble and Badger are left
// out, as they are set up with caches and memtables that are larger than that.
func bounded(s *session) error {
	sh := s.records()
	sh.count *= boundedFactor
	limit := max(leastMemory, newDataset(sh).size()/boundedFactor)
	var fetches, updates []contender
	for _, engine := range s.Engines {
		if engine.Name == store.Pebble || engine.Name == store.Badger {
			continue
		}
		group, err := newMemoryGroup(limit)
		if err != nil {
			s.progress("skipping the rows with bounded memory: %v", err)
			return nil
		}
		s.cleanups = append(s.cleanups, group.remove)
		c, err := s.startBounded(engine, sh, group)
		if err != nil {
			return fmt.Errorf("%s with bounded memory: %w", engine.Name, err)
		}
		doing := func(update bool) contender {
			return contender{engine.Name, func() (got samples, err error) {
				err = c.call(boundedJob{engine.Name, sh.count, update, WriteFactor * s.Round}, &got)
				return got, err
			}}
		}
		fetches, updates = append(fetches, doing(false)), append(updates, doing(true))
	}
	title := fmt.Sprintf("%s records in %d MiB of memory: ", report.Count(sh.count), limit>>20)
	err := s.contest(fetches,
		report.Row{Name: "bounded-fetch", Title: title + "random fetch", Unit: report.PerSecond},
		report.Row{Name: "bounded-fetch-bytes", Title: title + "read from the disk, a fetch", Unit: report.Bytes})
	if err != nil {
		return err
	}
	return s.contest(updates, report.Row{Name: "bounded-update", Title: title + "100 random updates a commit", Unit: report.PerSecond})
}

// startBounded loads a store, and hands it uncached to a child process in group.
func (s *session) startBounded(engine store.Engine, sh shape, group memoryGroup) (*child, error) {
	all, err := s.filled([]store.Engine{engine}, sh)
	if err != nil {
		return nil, err
	}
	if err := all[0].evict(); err != nil {
		return nil, err
	}
	c, err := startChild(boundedEnv, all[0].dir)
	if err != nil {
		return nil, err
	}
	s.cleanups = append(s.cleanups, c.kill)
	return c, group.set("cgroup.procs", int64(c.process.Process.Pid))
}

// serveBounded plays each round that arrives. It opens the store for the first,
// by when the process is in its group, and reads for as long again to warm it.
func serveBounded(dir string, in *gob.Decoder, out *gob.Encoder) error {
	var f *fixture
	for {
		var job boundedJob
		if err := in.Decode(&job); err != nil {
			return err
		}
		if f == nil {
			engine, err := store.Find(job.Engine)
			if err != nil {
				return err
			}
			f = &fixture{engine: engine, dir: dir, data: newDataset(usualShape(job.Records))}
			if err := f.open(); err != nil {
				return err
			}
			if _, err := f.boundedRound(job); err != nil {
				return err
			}
		}
		got, err := f.boundedRound(job)
		if err != nil {
			return err
		}
		if err := out.Encode(got); err != nil {
			return err
		}
	}
}

// boundedRound gives a rate, and the bytes read from the disk for each record.
func (f *fixture) boundedRound(job boundedJob) (samples, error) {
	until, next, done := after(job.Round), fetching(f.data, f.readers[0], f.picker(0, 1)), 0
	if job.Update {
		until, next = afterCheckpoint(job.Round, f.db), updating(f.data, f.db.Put, f.picker(0, 1), batchSize)
	}
	before, beforeErr := bytesRead()
	perSecond, err := rate(until, func() (int, error) {
		n, err := next()
		done += n
		return n, err
	})
	after, afterErr := bytesRead()
	return samples{perSecond, (after - before) / float64(done)}, errors.Join(err, beforeErr, afterErr)
}
