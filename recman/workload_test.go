package recman

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

// workload is a seeded life of a store: creation, commits of every sort,
// compaction, Close and a reopen.
type workload struct {
	name    string
	opts    Options
	limits  setup.Limits
	plain   bool // the system syncs only whole files
	writers int  // goroutines, which share syncs
	commits int  // by each, in each of the store's two opens
	changes int  // at most, in a commit
}

var workloads = []workload{
	{name: "default limits", writers: 1, commits: 8, changes: 8},
	{name: "checkpoints and spills", limits: tinyLimits, writers: 1, commits: 12, changes: 10},
	{name: "big commits", limits: setup.Limits{LogPages: 3, BufferBytes: 2 << 10}, writers: 1, commits: 6, changes: 25},
	{name: "shared syncs", limits: setup.Limits{LogPages: 4}, writers: 4, commits: 8, changes: 3},
	{name: "no sync", opts: Options{NoSync: true}, limits: setup.Limits{LogPages: 4, BufferBytes: 3 << 10}, writers: 1, commits: 25, changes: 4},
	{name: "background checkpoints", limits: setup.Limits{LogPages: 5}, writers: 1, commits: 25, changes: 4},
	{name: "whole syncs", plain: true, limits: setup.Limits{LogPages: 3}, writers: 1, commits: 14, changes: 4},
	{name: "history", opts: Options{MinReleaseAge: 4 * time.Second}, limits: tinyLimits, writers: 1, commits: 10, changes: 6},
}

// ledger is what a workload has committed, or may have.
type ledger struct {
	mu           sync.Mutex
	models       map[uint64]*model // by commit number
	acknowledged uint64
}

func newLedger() *ledger { return &ledger{models: map[uint64]*model{0: newModel()}} }

func (l *ledger) model(commit uint64) *model {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.models[commit]
}

func (l *ledger) upTo(commit uint64) map[uint64]*model {
	l.mu.Lock()
	defer l.mu.Unlock()
	models := maps.Clone(l.models)
	maps.DeleteFunc(models, func(n uint64, _ *model) bool { return n > commit })
	return models
}

func (l *ledger) lastAcknowledged() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.acknowledged
}

// commit makes one commit of random changes.
func (l *ledger) commit(db *DB, rng *rand.Rand, changes int, concurrent bool) error {
	var number uint64
	fn := func(tx *Tx) error {
		number = tx.CommitNumber() + 1
		next := l.model(number - 1).clone()
		next.roots[7] = ID(number) // so that every commit changes something
		if err := tx.SetRoot(7, ID(number)); err != nil {
			return err
		}
		err := next.mutate(tx, rng, rng.IntN(changes+1))
		l.mu.Lock()
		defer l.mu.Unlock()
		l.models[number] = next
		return err
	}
	var err error
	if concurrent {
		err = db.WriteConcurrent(background, fn)
	} else {
		err = db.Write(fn)
	}
	if err == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.acknowledged = max(l.acknowledged, number)
	}
	return err
}

// verify checks that a store is whole, at some commit from oldest on.
func (l *ledger) verify(db *DB, oldest uint64) error {
	kept, err := db.History()
	if err != nil {
		return err
	}
	latest := kept[len(kept)-1]
	if latest.Number < oldest {
		return fmt.Errorf("the store is at commit %d, but %d was acknowledged", latest.Number, oldest)
	}
	err = db.View(l.model(latest.Number).matches)
	if len(kept) > 1 {
		err = errors.Join(err, db.ViewAt(kept[0].Number, l.model(kept[0].Number).matches))
	}
	return errors.Join(err, db.Check(background))
}

// open opens the store. With one writer, its calls to the disk are the same each time.
func (w workload) open(disk *simdisk.Disk) (*DB, error) {
	file := disk.Open()
	if w.limits.Lockstep = w.writers == 1; w.plain {
		file = disk.OpenPlain()
	}
	return OpenOn(file, &w.opts, w.limits)
}

// run runs the workload up to its first error, and returns the store that was
// open then, if any.
func (w workload) run(disk *simdisk.Disk, l *ledger, seed uint64) (*DB, error) {
	clock := time.Unix(1e9, 0)
	for session := range uint64(2) {
		db, err := w.open(disk)
		if err != nil {
			return nil, err
		}
		db.now = func() time.Time {
			clock = clock.Add(time.Second)
			return clock
		}
		var wg sync.WaitGroup
		errs := make([]error, w.writers)
		for i := range w.writers {
			wg.Go(func() {
				rng := rand.New(rand.NewPCG(seed, 100*session+uint64(i)))
				for n := 0; n < w.commits && errs[i] == nil; n++ {
					errs[i] = l.commit(db, rng, w.changes, w.writers == 1 && rng.IntN(4) == 0)
				}
			})
		}
		wg.Wait()
		if err = errors.Join(errs...); err == nil && session == 1 && seed%2 == 0 {
			err = db.Compact(background)
		}
		if err != nil {
			return db, err
		}
		if err := db.Close(); err != nil {
			return nil, err
		}
	}
	return nil, nil
}
