package pagemgr

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

// Each test here is one trap of holding values in the log, and syncing that alone.

func dataAt(m *Manager, off Offset, n int) string {
	return read(m, func(v *View) string {
		got := make([]byte, n)
		return string(must(got, v.Read(got, off)))
	})
}

// eachRecovery opens many images of a disk, for reading and then for writing.
func eachRecovery(t *testing.T, disk *simdisk.Disk, fn func(*Manager)) {
	for rng, n := rand.New(rand.NewPCG(1, 1)), 0; n < 40; n++ {
		image := disk.PowerCut(rng)
		calls := recordCalls(image)
		fn(must(openOn(image, setup.Config{ReadOnly: true})))
		require.Empty(t, *calls, "a read-only Open writes nothing")
		m := must(openOn(image, setup.Config{}))
		require.NoError(t, m.WriteErr())
		fn(m)
	}
}

func TestLoggedValuesAndGrowthOutliveAPowerCut(t *testing.T) {
	disk, m, run := newStore(t)
	calls := recordCalls(disk)
	var far Run
	commit(t, m, func(tx *Tx) {
		far = must(tx.Alloc(1000))
		tx.Write(far.End().Offset()-10, []byte("far"), 0)
	})
	commit(t, m, writing(run.First.Offset()+2, "an old value"))
	commit(t, m, writing(run.First.Offset(), "newer"))
	require.NotContains(t, *calls, simdisk.Call{Op: simdisk.Sync})
	eachRecovery(t, disk, func(m *Manager) {
		require.Equal(t, "far", dataAt(m, far.End().Offset()-10, 3))
		require.Equal(t, "newer", dataAt(m, run.First.Offset(), 5))
		require.NoError(t, check(m, run, far))

		var backup bytes.Buffer
		im := must(m.Capture())
		defer im.Release()
		require.NoError(t, im.Copy(background, &backup))
		require.Equal(t, "far", dataAt(must(openOn(simdisk.FromBytes(backup.Bytes()), setup.Config{})), far.End().Offset()-10, 3))
	})
}

func TestALoggedValueDoesNotOverwriteLaterDataThatWasNot(t *testing.T) {
	big := bytes.Repeat([]byte("big."), 20*PageSize/4)
	for name, overwrite := range map[string]func(*Manager, Run){
		"vouched for": func(m *Manager, r Run) { commit(t, m, writing(r.First.Offset(), string(big))) },
		"synced first": func(m *Manager, r Run) {
			m.limits.BufferBytes = PageSize
			commit(t, m, writing(r.First.Offset(), string(big)))
		},
		"a context's": func(m *Manager, r Run) {
			c := must(m.NewContext())
			defer c.Close()
			require.NoError(t, c.Write(r.First.Offset(), big))
			require.NoError(t, c.Sync())
			commit(t, m, nil)
		},
	} {
		disk, m, _ := newStore(t)
		var run Run
		commit(t, m, func(tx *Tx) {
			run = must(tx.Alloc(20))
			tx.Write(run.First.Offset()+100, []byte("logged"), 0)
		})
		overwrite(m, run)
		eachRecovery(t, disk, func(m *Manager) { require.True(t, string(big) == dataAt(m, run.First.Offset(), len(big)), name) })
	}
}

func TestOnlyTheLatestOfOverlappingValuesIsRedone(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var all, want []patch
		for nth := range int32(12) {
			all = append(all, patch{Offset(rng.IntN(30)), 1 + rng.Int32N(8), nth, []byte{}})
		}
		for i, p := range all {
			if !slices.ContainsFunc(all[i+1:], func(q patch) bool { return q.off < p.end() && p.off < q.end() }) {
				want = append(want, p)
			}
		}
		require.ElementsMatch(t, want, latest(all))
	}
}

func TestWaitingCommitsShareAWrite(t *testing.T) {
	disk, m, _ := newStore(t)
	calls := recordCalls(disk)
	for range 5 {
		publish(m, nil)
	}
	require.NoError(t, m.await(m.head.Load()))
	require.Equal(t, []simdisk.Op{simdisk.Write, simdisk.Sync}, ops(*calls))
}

func TestALostValueShowsBeforeTheLogIsUsedAgain(t *testing.T) {
	disk, m, run := newStore(t)
	disk.SetHook(func(c simdisk.Call) error {
		if c == (simdisk.Call{Op: simdisk.Sync}) {
			return simdisk.ErrIO
		}
		return nil
	})
	n := 0
	for ; m.WriteErr() == nil; n++ {
		require.Less(t, n, 200)
		if begin(m, writing(run.First.Offset()+Offset(n), "x")).Commit() != nil {
			break
		}
	}
	require.ErrorIs(t, m.Close(), simdisk.ErrIO)
	disk.SetHook(nil)
	eachRecovery(t, disk, func(m *Manager) {
		require.Equal(t, string(bytes.Repeat([]byte("x"), n)), dataAt(m, run.First.Offset(), n))
	})
}

func TestCommitsThatFindNoSpaceForTheirRecordsAreTakenBack(t *testing.T) {
	disk, m, run := newStore(t)
	commit(t, m, func(tx *Tx) { tx.Set(words, 1, 1) })
	publish(m, func(tx *Tx) { tx.Set(words, 2, 2) })
	failing, builtOnIt := m.head.Load(), begin(m, func(tx *Tx) { tx.Set(words, 3, 3) })
	disk.SetHook(func(simdisk.Call) error {
		disk.SetHook(nil)
		return fmt.Errorf("%w: as a copy-on-write file system may say", fault.ErrNoSpace)
	})
	require.ErrorIs(t, m.await(failing), fault.ErrNoSpace)
	require.ErrorIs(t, builtOnIt.Commit(), fault.ErrNoSpace)
	commit(t, m, func(tx *Tx) { tx.Set(words, 4, 4) })
	require.Equal(t, map[Index]uint64{1: 1, 4: 4}, read(m, contents))
	eachRecovery(t, disk, func(m *Manager) {
		require.Equal(t, map[Index]uint64{1: 1, 4: 4}, read(m, contents))
		require.NoError(t, check(m, run))
	})
}

func TestPagesThatOnlyAnUnsyncedCommitHasFreedAreNotClaimed(t *testing.T) {
	_, m, run := newStore(t)
	publish(m, func(tx *Tx) { tx.Free(run) })
	c := must(m.NewContext())
	defer c.Close()
	for range run.End() {
		page := must(c.Alloc(1)).First
		require.False(t, run.First <= page && page < run.End(), "page %d is in use if the commit fails", page)
	}
}

func TestAFailedCommitReturnsOnceItsRecordIsErased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk, m, _ := newStore(t)
		publish(m, func(tx *Tx) { tx.Set(words, 2, 2) })
		failing, erase := m.head.Load(), make(chan struct{})
		m.mu.Lock()
		require.NoError(t, m.unwritten.writeBy(m.disk.write))
		m.mu.Unlock()
		disk.SetHook(func(simdisk.Call) error {
			disk.SetHook(func(simdisk.Call) error { <-erase; return nil })
			return fault.ErrNoSpace
		})
		results := make(chan error, 2)
		for range cap(results) {
			go func() { results <- m.await(failing) }()
			synctest.Wait()
		}
		early := len(results)
		close(erase)
		require.Zero(t, early)
		require.ErrorIs(t, <-results, fault.ErrNoSpace)
		require.ErrorIs(t, <-results, fault.ErrNoSpace)
	})
}
