package pagemgr

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

// Each test here is one trap of the commit protocol. Package recman sweeps them all together.

func writing(off Offset, text string) func(*Tx) {
	return func(tx *Tx) { tx.Write(off, []byte(text), 0) }
}

// publish commits, and does not wait for the sync.
func publish(m *Manager, fn func(*Tx)) {
	tx := begin(m, fn)
	must(tx.publish())
	tx.end()
}

// publishWritten is publish with the record in the page cache, as before a sync.
func publishWritten(m *Manager, fn func(*Tx)) {
	publish(m, fn)
	must(0, m.unwritten.writeBy(m.disk.write))
}

func horizon(m *Manager) Seq {
	tx := begin(m, nil)
	defer tx.end()
	return tx.Horizon()
}

// recordCalls notes the calls that change a disk.
func recordCalls(disk *simdisk.Disk) *[]simdisk.Call {
	calls := new([]simdisk.Call)
	disk.SetHook(func(c simdisk.Call) error {
		if c.Op != simdisk.Read {
			*calls = append(*calls, c)
		}
		return nil
	})
	return calls
}

func ops(calls []simdisk.Call) (all []simdisk.Op) {
	for _, c := range calls {
		all = append(all, c.Op)
	}
	return all
}

// eachPowerCut opens many images of a disk.
func eachPowerCut(t *testing.T, disk *simdisk.Disk, fn func(*Manager)) {
	for rng, n := rand.New(rand.NewPCG(1, 1)), 0; n < 60; n++ {
		m, err := openOn(disk.PowerCut(rng), setup.Config{})
		require.NoError(t, err)
		fn(m)
	}
}

func TestACommitSyncsOnce(t *testing.T) {
	for _, plain := range []bool{false, true} {
		disk, m, run := newStoreWith(t, plain)
		calls := recordCalls(disk)
		commit(t, m, func(tx *Tx) {
			tx.Write(run.First.Offset()+300, []byte("near"), 0)
			tx.Write(run.First.Offset(), []byte("neighbours"), 0)
		})
		require.Equal(t, []simdisk.Op{simdisk.Write, simdisk.Write, simdisk.Sync}, ops(*calls), "the data in one call, the record, a sync")
		record, sync := (*calls)[1], (*calls)[2]
		require.Equal(t, !plain, sync.Offset == record.Offset && sync.Len == record.Len, "of the record alone, where the system can")
	}
}

func TestFreedSpaceWaitsForSyncProofAndReaders(t *testing.T) {
	_, m, _ := newStore(t)
	require.Equal(t, Seq(1), horizon(m))

	publish(m, nil)
	publish(m, nil)
	require.Equal(t, Seq(1), horizon(m), "commits 2 and 3 are not durable")
	require.NoError(t, m.await(m.head.Load()))
	require.Equal(t, Seq(2), horizon(m), "they shared a sync, so recovery would verify what 2 wrote and 3 freed")

	reader := must(m.Pin())
	commit(t, m, nil)
	commit(t, m, nil)
	require.Equal(t, Seq(3), horizon(m))
	reader.Release()
	require.Equal(t, Seq(5), horizon(m))
}

func TestDiscardedDataIsNotVouchedFor(t *testing.T) {
	disk, m, run := newStoreWith(t, true)
	commit(t, m, func(tx *Tx) {
		tx.Write(run.First.Offset(), []byte("freed by its own transaction"), 0)
		tx.Discard(run.First.Offset())
	})
	disk.Damage(int64(run.First.Offset()), []byte("and used by the next"))
	require.EqualValues(t, 2, commits(must(openOn(disk, setup.Config{}))))
}

func TestADroppedCommitStaysDropped(t *testing.T) {
	disk, m, run := newStoreWith(t, true)
	at := run.First.Offset()
	publishWritten(m, writing(at, "data"))
	publishWritten(m, func(tx *Tx) { tx.Set(words, 0, 666) })
	disk.Damage(int64(at), []byte("torn"))

	m = must(openOn(disk, setup.Config{}))
	require.Equal(t, []int{1, 2}, []int{int(commits(m)), m.dropped})
	disk.Damage(int64(at), []byte("data")) // as a retry would, before its record lands
	require.EqualValues(t, 1, commits(must(openOn(disk.Clone(), setup.Config{}))))
	commit(t, m, writing(at, "data"))
	m = must(openOn(disk, setup.Config{}))
	require.EqualValues(t, 2, commits(m))
	require.Empty(t, read(m, contents))
}

func TestRecordsAreChainedAndSalted(t *testing.T) {
	scanLog := func(area []byte) scannedLog {
		r := logReader{logState: logState{area: Run{0, 2}, salt: 7, checkpoint: 10}}
		r.read = func(dst []byte, off Offset) error {
			copy(dst, area[min(int(off), len(area)):])
			return nil
		}
		return r.scan()
	}
	sealed := func(r record, salt uint64) ([]byte, uint32) {
		b := make([]byte, recordHeaderSize)
		return b, r.seal(b, salt)
	}
	first, sum := sealed(record{seq: 11}, 7)
	for want, next := range map[int][]record{2: {{seq: 12, lastSum: sum}}, 1: {{seq: 12, lastSum: sum + 1}, {seq: 13, lastSum: sum}}} {
		for _, r := range next {
			second, _ := sealed(r, 7)
			require.Len(t, scanLog(slices.Concat(first, second)).chain, want)
		}
	}
	older, _ := sealed(record{seq: 11}, 9)
	require.Equal(t, scannedLog{}, scanLog(older))
}

func TestDamageToASyncedCommitIsNotATornTail(t *testing.T) {
	disk, m, run := newStore(t)
	commit(t, m, writing(run.First.Offset(), "data"))
	commit(t, m, nil)

	hurt := disk.Clone()
	hurt.Damage(int64(run.First.Offset()), []byte("rot"))
	require.EqualValues(t, 3, commits(must(openOn(hurt, setup.Config{}))), "its data is for the reader to find damaged")
	for _, sector := range []int64{0, 512} {
		hurt = disk.Clone()
		hurt.Damage(2*PageSize+sector, make([]byte, 512))
		_, err := openOn(hurt, setup.Config{})
		require.ErrorIs(t, err, fault.ErrCorrupt)
		require.ErrorContains(t, err, "page 2 (log)")
	}

	commit(t, m, writing(run.First.Offset(), "last"))
	require.NoError(t, m.Close())
	disk.Damage(int64(run.First.Offset()), []byte("rot"))
	require.EqualValues(t, 4, commits(must(openOn(disk, setup.Config{}))), "a clean Close proves the last commit")
}

func TestTheRecordCanLandWithoutTheGrowth(t *testing.T) {
	disk, m, _ := newStoreWith(t, true)
	size := disk.Size()
	publishWritten(m, func(tx *Tx) { tx.Write(must(tx.Alloc(1000)).First.Offset(), []byte("data"), 0) })
	disk.Truncate(size)
	m = must(openOn(disk, setup.Config{}))
	require.Equal(t, []int{1, 1}, []int{int(commits(m)), m.dropped})
	require.NoError(t, m.WriteErr())
}

func TestOpenSyncsWhatAKilledProcessLeft(t *testing.T) {
	disk, m, run := newStore(t)
	publishWritten(m, writing(run.First.Offset(), "in the page cache only"))
	require.EqualValues(t, 2, commits(must(openOn(disk, setup.Config{}))))
	eachPowerCut(t, disk, func(m *Manager) { require.EqualValues(t, 2, commits(m)) })
}

func TestEitherHeaderIsEnough(t *testing.T) {
	disk, m, run := newStore(t)
	calls := recordCalls(disk)
	commit(t, m, (*Tx).Checkpoint)
	sync := simdisk.Call{Op: simdisk.Sync}
	page := func(p PageNo) simdisk.Call {
		return simdisk.Call{Op: simdisk.Write, Offset: int64(p.Offset()), Len: PageSize}
	}
	synced := func(p PageNo) simdisk.Call {
		return simdisk.Call{Op: simdisk.Sync, Offset: int64(p.Offset()), Len: PageSize}
	}
	spare := m.durable.log.spare()
	require.Equal(t, []simdisk.Call{sync, page(0), synced(0), page(1), synced(1), page(spare), synced(spare)}, (*calls)[len(*calls)-7:])

	commit(t, m, nil)
	for at := range int64(headerPages) {
		hurt := disk.Clone()
		hurt.Damage(at*PageSize+600, []byte("rot"))
		require.ErrorContains(t, check(must(openOn(hurt, setup.Config{ReadOnly: true})), run), "(header)")
		m := must(openOn(hurt, setup.Config{}))
		require.EqualValues(t, 3, commits(m))
		require.NoError(t, check(m, run), "a writer repairs it")
	}
}

func TestATornHeaderIsNotDamage(t *testing.T) {
	disk, m, run := newStore(t)
	before := disk.Bytes()
	commit(t, m, func(tx *Tx) {
		tx.Set(words, 0, 1)
		tx.Checkpoint()
	})
	disk.Damage(PageSize+512, before[PageSize+512:][:512])
	require.NoError(t, check(must(openOn(disk, setup.Config{ReadOnly: true})), run))
}

func TestABigCommitLeavesOpenNothingToVerify(t *testing.T) {
	disk, m, _ := newStore(t)
	commit(t, m, func(tx *Tx) {
		for range 100 {
			tx.Write(must(tx.Alloc(16)).First.Offset(), bytes.Repeat([]byte{1}, 16*PageSize), 0)
		}
	})
	var bytesRead int64
	disk.SetHook(func(c simdisk.Call) error {
		bytesRead += c.Len
		return nil
	})
	require.EqualValues(t, 2, commits(must(openOn(disk, setup.Config{ReadOnly: true}))))
	require.Less(t, bytesRead, int64(100<<10))
}

func TestAReadOnlyOpenWritesNothing(t *testing.T) {
	disk, m, run := newStoreWith(t, true)
	commit(t, m, nil)
	publishWritten(m, writing(run.First.Offset(), "data"))
	disk.Damage(int64(run.First.Offset()), []byte("torn"))
	disk.Damage(0, []byte("rot"))
	calls := recordCalls(disk)
	m = must(openOn(disk, setup.Config{ReadOnly: true}))
	require.EqualValues(t, 2, commits(m))
	require.NoError(t, m.Close())
	require.Empty(t, *calls)
}

func TestAFailedSyncEndsWriting(t *testing.T) {
	disk, m, _ := newStore(t)
	publish(m, nil)
	second := begin(m, nil)
	disk.SetHook(func(c simdisk.Call) error {
		if c.Op == simdisk.Sync {
			disk.SetHook(nil)
			return simdisk.ErrIO
		}
		return nil
	})
	require.ErrorIs(t, m.await(m.head.Load()), simdisk.ErrIO)
	require.ErrorIs(t, second.Commit(), simdisk.ErrIO)
	_, err := m.Begin(background)
	require.ErrorContains(t, err, "until the store is reopened")
	require.EqualValues(t, 1, commits(m))
	require.Error(t, m.Close())

	m = must(openOn(disk, setup.Config{}))
	require.EqualValues(t, 1, commits(m))
	commit(t, m, nil)
}

func TestOldDataThatCarriesItsOwnCRCDoesNotPassForNew(t *testing.T) {
	for _, table := range []*crc32.Table{crc32.MakeTable(crc32.Castagnoli), crc32.IEEETable} {
		framed := func(s string) []byte {
			return binary.LittleEndian.AppendUint32([]byte(s), crc32.Checksum([]byte(s), table))
		}
		disk, m, run := newStoreWith(t, true)
		publishWritten(m, writing(run.First.Offset(), string(framed("new"))))
		disk.Damage(int64(run.First.Offset()), framed("old"))
		require.EqualValues(t, 1, commits(must(openOn(disk, setup.Config{}))))
	}
}

func TestOverlappingWritesAreDamage(t *testing.T) {
	_, m, run := newStore(t)
	require.ErrorContains(t, begin(m, func(tx *Tx) {
		tx.Write(run.First.Offset(), make([]byte, 100), 0)
		tx.Write(run.First.Offset()+50, make([]byte, 100), 0)
	}).Commit(), "handed out twice")
}

func TestCloseBesideATransactionLeavesTheListsAlone(t *testing.T) {
	disk, m, run := newStore(t)
	tx := begin(m, nil)
	disk.SetHook(func(c simdisk.Call) error {
		if c.Op == simdisk.Write {
			require.Less(t, c.Offset, int64(run.First.Offset()), "only the headers are written")
			_, _ = tx.Alloc(1)
		}
		return nil
	})
	require.NoError(t, m.Close())
	require.ErrorIs(t, tx.Commit(), fault.ErrClosed)
	disk.SetHook(nil)

	damaged := disk.Clone()
	m = must(openOn(disk, setup.Config{}))
	require.EqualValues(t, 1, commits(m))
	require.NoError(t, check(m, run))

	damaged.Damage(headerPages*PageSize+recordHeaderSize, []byte{0xff})
	_, err := openOn(damaged, setup.Config{})
	require.ErrorIs(t, err, fault.ErrCorrupt, "Close has proven the last commit synced")
}

func TestAnEndedTransactionChangesNothing(t *testing.T) {
	_, m, _ := newStore(t)
	tx := begin(m, func(tx *Tx) { tx.Set(words, 0, 1) })
	require.NoError(t, tx.Commit())
	tx.Set(words, 0, 2)
	require.ErrorIs(t, tx.Err(), fault.ErrTxDone)
	require.EqualValues(t, 1, read(m, func(v *View) uint64 { return v.Get(words, 0) }))
}

func TestAnOutgrownMappingLastsAsLongAsItsReaders(t *testing.T) {
	m := must(Open(filepath.Join(t.TempDir(), "store"), setup.Config{NoSync: true}, func(string) error { return nil }))
	defer m.Close()
	reader := must(m.Pin())
	v := reader.View()
	first := v.Mapping()
	if first == nil {
		t.Skip("this system does not map files")
	}
	for range 4 {
		commit(t, m, func(tx *Tx) { must(tx.Alloc(1000)) })
	}
	require.True(t, first.Copy(make([]byte, 8), 0))
	require.Greater(t, len(m.disk.mappings), 2)
	reader.Release()
	for range 3 {
		commit(t, m, nil)
	}
	require.Len(t, m.disk.mappings, 1)
}
