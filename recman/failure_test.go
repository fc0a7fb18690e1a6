package recman

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

// injection fails one call of a workload, or that and all later ones of its sort.
type injection struct {
	reads   bool // the sort: reads, or calls that change the file
	forGood bool
	err     error
}

// run fails the nth call, and reports whether there were that many.
func (in injection) run(t *testing.T, w workload, nth int) bool {
	disk, l := new(simdisk.Disk), newLedger()
	var failed simdisk.Call
	calls := 0
	disk.SetHook(func(c simdisk.Call) error {
		if (c.Op == simdisk.Read) != in.reads || c.Op == simdisk.Sync && errors.Is(in.err, ErrNoSpace) {
			return nil
		}
		if calls++; calls == nth {
			failed = c
		}
		if calls == nth || calls > nth && in.forGood {
			return in.err
		}
		return nil
	})
	db, err := w.run(disk, l, 0)
	if calls < nth {
		return false
	}
	disk.SetHook(nil)
	where := fmt.Sprintf("call %d, %v", nth, failed)
	// A second copy, or a smaller request, may stand in for a read or for space.
	if err != nil || !in.reads && !errors.Is(in.err, ErrNoSpace) {
		require.ErrorIs(t, err, in.err, where)
	}
	isCut := failed.Op == simdisk.Resize && failed.Len < disk.Size() // which leaves nothing in doubt
	last := l.lastAcknowledged()
	if db != nil {
		require.NoError(t, db.View(l.model(last).matches), where)
		switch stuck := db.pages.WriteErr() != nil; {
		case errors.Is(in.err, simdisk.ErrIO) && !in.reads && !isCut:
			require.ErrorIs(t, db.SetRoot(0, 1), in.err, where)
		case !stuck:
			require.NoError(t, l.commit(db, seededRand(1), 5, false), where)
			last++
		default:
			require.EqualValues(t, pageSize, failed.Len, "only a header's write is fatal on a full disk: %s", where)
		}
	}
	for _, image := range []*simdisk.Disk{disk.PowerCut(seededRand(uint64(nth))), disk} {
		db, err := openSim(image, nil, w.limits)
		require.NoError(t, err, where)
		require.NoError(t, l.verify(db, last), where)
		if image == disk && !in.forGood {
			require.Equal(t, last, must(db.Stats()).Commit, "a failed commit came back: %s", where)
		}
		require.NoError(t, l.commit(db, seededRand(2), 3, false), where)
		l.models = l.upTo(last + 1)
		if image != disk && in.forGood {
			break // the ledger no longer has the failed commit
		}
	}
	return true
}

func TestEveryCallFails(t *testing.T) {
	full := fmt.Errorf("%w: simulated", fault.ErrNoSpace)
	for name, in := range map[string]injection{
		"a write, once":     {err: simdisk.ErrIO},
		"writes, for good":  {err: simdisk.ErrIO, forGood: true},
		"no space, once":    {err: full},
		"no space for good": {err: full, forGood: true},
		"a read, once":      {err: simdisk.ErrIO, reads: true},
		"reads, for good":   {err: simdisk.ErrIO, reads: true, forGood: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, stride := workload{limits: tinyLimits, writers: 1, commits: 7, changes: 8}, 1
			if in.reads {
				w.commits = 3
			}
			if shortRun() {
				stride = 17
			}
			nth := 1
			for in.run(t, w, nth) {
				nth += stride
			}
			t.Logf("%d calls", nth-1)
			require.Greater(t, nth, 100)
		})
	}
}
