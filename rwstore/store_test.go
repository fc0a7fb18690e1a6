package rwstore

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func openOn(disk *simdisk.Disk) *Store { return must(open("", setup.Config{File: disk.Open()})) }

// check audits a store that should hold just these values.
func check(s *Store, values ...Addr) error {
	im := must(s.pages.Capture())
	defer im.Release()
	report := im.Audit(context.Background(), func(*audit.Report) {})
	auditor := NewAuditor(im.View(), report)
	for _, addr := range values {
		auditor.Value(addr, addr)
	}
	auditor.Finish()
	return report.Finish()
}

func commit(t require.TestingT, s *Store, fn func(*Tx)) {
	tx := must(s.BeginWrite())
	fn(tx)
	require.NoError(t, tx.Commit())
}

func usage(s *Store) []ClassUse {
	tx := must(s.BeginView())
	defer tx.Rollback()
	classes, _ := Usage(&tx.view)
	return classes
}

func TestSlotSizes(t *testing.T) {
	for size := range maxSlotSize + 1 {
		c := classOf(size)
		require.True(t, size <= c.slotSize() && (c == 0 || size > (c-1).slotSize()), size)
		require.LessOrEqual(t, c.slotSize()-size, max(size/8, 32))
	}
	require.EqualValues(t, numClasses-1, classOf(maxSlotSize))
	for c := range class(numClasses) {
		require.EqualValues(t, c.blockPages()*4096, c.slots()*c.slotSize())
		require.True(t, c.blockPages() >= minBlockPages && c.slots() <= 1<<slotBits)
	}
}

func TestAgainstAMap(t *testing.T) {
	seeded.Check(t, 25, func(t *rapid.T) {
		disk, model, serial := new(simdisk.Disk), map[Addr][]byte{}, 0
		s := openOn(disk)
		churn := func(t *rapid.T, tx *Tx, model map[Addr][]byte) {
			addrs := slices.SortedFunc(maps.Keys(model), func(a, b Addr) int { return bytes.Compare(model[a], model[b]) })
			size := rapid.SampledFrom([]int{8, 8, 100, 3000, 16376, 16377, 70_000}).Draw(t, "size")
			for _, addr := range addrs[:rapid.IntRange(0, len(addrs)).Draw(t, "frees")] {
				require.NoError(t, tx.Free(addr))
				delete(model, addr)
			}
			for range rapid.IntRange(0, min(400, 200_000/size)).Draw(t, "allocations") {
				serial++
				data := bytes.Repeat(fmt.Appendf(nil, "%04x%04x", serial%251, serial), size/8+1)[:size]
				model[must(tx.Alloc(data))] = data
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"commit": func(t *rapid.T) {
				commit(t, s, func(tx *Tx) {
					churn(t, tx, model)
					churn(t, tx, model)
				})
			},
			"roll back": func(t *rapid.T) {
				tx := must(s.BeginWrite())
				churn(t, tx, maps.Clone(model))
				require.NoError(t, tx.Rollback())
			},
			"kill": func(*rapid.T) { s = openOn(disk) },
			"": func(t *rapid.T) {
				tx := must(s.BeginView())
				for addr, want := range model {
					require.True(t, bytes.Equal(want, must(tx.Read(addr, nil))))
				}
				require.NoError(t, tx.Commit())
				require.NoError(t, check(s, slices.Collect(maps.Keys(model))...))
			},
		})
	})
}

func TestWhenASlotIsReused(t *testing.T) {
	s := openOn(new(simdisk.Disk))
	var keep, committed Addr
	var all []Addr
	alloc := func(tx *Tx) Addr {
		all = append(all, must(tx.Alloc([]byte{byte(len(all))})))
		return all[len(all)-1]
	}
	commit(t, s, func(tx *Tx) {
		keep = alloc(tx)
		own := alloc(tx)
		require.NoError(t, tx.Free(own))
		committed = alloc(tx)
		require.Equal(t, own.where, committed.where, "at once, if no commit has seen it")
	})
	reader := must(s.BeginView())
	commit(t, s, func(tx *Tx) {
		require.NoError(t, tx.Free(committed))
		require.NotEqual(t, committed.where, alloc(tx).where, "not by the transaction that frees it")
	})
	commit(t, s, func(tx *Tx) { require.NotEqual(t, committed.where, alloc(tx).where, "nor while a reader can see it") })
	require.Equal(t, []byte{2}, must(reader.Read(committed, nil)))
	require.NoError(t, reader.Rollback())
	commit(t, s, func(tx *Tx) { require.Equal(t, committed.where, alloc(tx).where) })
	require.NoError(t, check(s, keep, all[3], all[4], all[5]))
}

func TestHolesWaitUntilTheClassIsEmptyEnough(t *testing.T) {
	s := openOn(new(simdisk.Disk))
	const perBlock = 32
	var addrs []Addr
	alloc := func(tx *Tx, n int) {
		for range n {
			addrs = append(addrs, must(tx.Alloc(make([]byte, 1000))))
		}
	}
	free := func(from, to int) {
		commit(t, s, func(tx *Tx) {
			for _, addr := range addrs[from:to] {
				require.NoError(t, tx.Free(addr))
			}
		})
	}
	commit(t, s, func(tx *Tx) { alloc(tx, 4*perBlock) })
	free(0, 8)
	commit(t, s, func(tx *Tx) { alloc(tx, perBlock) })
	require.Equal(t, []ClassUse{{1024, 5, 5 * perBlock, 5*perBlock - 8}}, usage(s))

	free(8, 30)
	commit(t, s, func(tx *Tx) { alloc(tx, 1) })
	require.Equal(t, addrs[0].where, addrs[len(addrs)-1].where)

	free(30, len(addrs))
	commit(t, s, func(tx *Tx) { tx.heap.Release(1000) })
	require.Empty(t, usage(s), "empty blocks go back to FREE")
	require.NoError(t, check(s))
}

func TestBadAddresses(t *testing.T) {
	for _, size := range []int{0, 100, 20_000, 200_000} {
		s := openOn(new(simdisk.Disk))
		data := bytes.Repeat([]byte{1}, size)
		var freed, live Addr
		refused := func(tx *Tx, addr Addr) {
			_, readErr := tx.Read(addr, nil)
			require.ErrorIs(t, readErr, ErrBadAddr)
			require.ErrorIs(t, tx.Free(addr), ErrBadAddr)
		}
		commit(t, s, func(tx *Tx) { freed = must(tx.Alloc(data)) })
		commit(t, s, func(tx *Tx) {
			require.NoError(t, tx.Free(freed))
			for _, addr := range []Addr{freed, {}, {1, 1}, {addrMask, addrMask}} {
				refused(tx, addr)
			}
			_, err := tx.Realloc(freed, nil)
			require.ErrorIs(t, err, ErrBadAddr)
			require.ErrorIs(t, tx.SetRoot(freed), ErrBadAddr)
		})
		commit(t, s, func(tx *Tx) {
			live = must(tx.Alloc(data))
			refused(tx, freed) // though its place is in use again
		})
		require.NoError(t, check(s, live))
	}
}

func TestTheAuditFindsLeaksAndDoubleUse(t *testing.T) {
	for size, leak := range map[int]string{100: "taken with no owner", 20_000: "runs in use"} {
		s := openOn(new(simdisk.Disk))
		var addr Addr
		commit(t, s, func(tx *Tx) { addr = must(tx.Alloc(make([]byte, size))) })
		require.ErrorContains(t, check(s), leak)
		require.ErrorContains(t, check(s, addr, addr), "two owners")
	}
}

func TestTheRootSurvivesAReopen(t *testing.T) {
	path := filepath.Join(t.TempDir(), "heap")
	s := must(Open(path, nil))
	commit(t, s, func(tx *Tx) {
		leaf := must(tx.Realloc(must(tx.Alloc([]byte("small"))), []byte("larger")))
		require.NoError(t, tx.SetRoot(must(tx.Alloc(must(leaf.MarshalBinary())))))
	})
	require.NoError(t, s.Close())

	s = must(Open(path, &Options{ReadOnly: true}))
	_, err := s.BeginWrite()
	require.ErrorIs(t, err, ErrReadOnly)
	tx := must(s.BeginView())
	root, leaf := must(tx.Root()), Addr{}
	require.ErrorIs(t, leaf.UnmarshalBinary([]byte("short")), ErrBadAddr)
	require.NoError(t, leaf.UnmarshalBinary(must(tx.Read(root, nil))))
	require.Equal(t, "larger", string(must(tx.Read(leaf, nil))))
	require.ErrorIs(t, tx.Free(leaf), ErrReadOnly)
	require.NoError(t, check(s, root, leaf))
	require.NoError(t, s.Close())
	require.ErrorIs(t, tx.Free(leaf), ErrClosed)
	require.NoError(t, tx.Rollback())
	require.ErrorIs(t, tx.Commit(), ErrTxDone)
}

func FuzzTreeNode(f *testing.F) {
	chunk := newPiece(make([]byte, chunkSize))
	f.Add(node{chunkSize + 1, []Addr{chunk, newPiece([]byte{1})}}.encode(), 1)
	f.Add(node{1 << 62, []Addr{chunk.withDepth(3)}}.encode(), 4)
	f.Fuzz(func(t *testing.T, data []byte, depth int) {
		depth = 1 + int(uint(depth-1)%7)
		n, ok := decodeNode(data, depth)
		if !ok {
			return
		}
		var total int64
		for i := range n.children {
			require.Positive(t, n.sizeOf(i, depth))
			total += n.sizeOf(i, depth)
		}
		require.Equal(t, n.size, total)
		require.LessOrEqual(t, len(n.children), fanout)
	})
}
