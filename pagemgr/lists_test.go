package pagemgr

import (
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
)

func contents(v *View) map[Index]uint64 {
	all := map[Index]uint64{}
	for i, w := v.Next(words, 0); w != 0; i, w = v.Next(words, i+1) {
		all[i] = v.Get(words, i)
	}
	return all
}

func scribble(t *rapid.T, tx *Tx, model map[Index]uint64) {
	for range rapid.IntRange(0, 12).Draw(t, "changes") {
		at := rapid.SampledFrom([]Index{0, 480, 1 << 17, 1 << 30, maxIndex - 200}).Draw(t, "region") + Index(rapid.IntRange(0, 100).Draw(t, "at"))
		if rapid.IntRange(0, 7).Draw(t, "drop") == 7 {
			tx.Drop(words, at)
			maps.DeleteFunc(model, func(i Index, _ uint64) bool { return i/WordsPerPage == at/WordsPerPage })
			continue
		}
		value := rapid.Uint64Range(0, 3).Draw(t, "value")
		values := slices.Repeat([]uint64{value}, rapid.IntRange(1, 80).Draw(t, "count"))
		tx.Set(words, at, values...)
		for k := range values {
			if model[at+Index(k)] = value; value == 0 {
				delete(model, at+Index(k))
			}
		}
	}
}

func TestArraysAgainstAMap(t *testing.T) {
	seeded.Check(t, 40, func(t *rapid.T) {
		disk, model := new(simdisk.Disk), map[Index]uint64{}
		c := setup.Config{Limits: rapid.SampledFrom([]setup.Limits{{}, {LogPages: 2, DirtyBytes: 16 << 10}}).Draw(t, "limits")}
		m := must(openOn(disk, c))
		pin, pinned := must(m.Pin()), maps.Clone(model)
		repin := func(t *rapid.T) {
			v := pin.View()
			require.Equal(t, pinned, contents(&v), "a snapshot does not change")
			pin.Release()
			pin, pinned = must(m.Pin()), maps.Clone(model)
		}
		t.Repeat(map[string]func(*rapid.T){
			"commit": func(t *rapid.T) {
				commit(t, m, func(tx *Tx) {
					scribble(t, tx, model)
					tx.Save()
					scribble(t, tx, maps.Clone(model))
					tx.Restore()
					scribble(t, tx, model)
					require.Equal(t, model, contents(&tx.View))
				})
			},
			"roll back": func(t *rapid.T) {
				begin(m, func(tx *Tx) {
					tx.Save()
					scribble(t, tx, maps.Clone(model))
					tx.Keep()
					scribble(t, tx, maps.Clone(model))
				}).end()
			},
			"pin": repin,
			"reopen": func(t *rapid.T) {
				if repin(t); rapid.Bool().Draw(t, "clean") {
					require.NoError(t, m.Close())
				}
				m = must(openOn(disk, c))
				pin = must(m.Pin())
			},
			"": func(t *rapid.T) {
				require.Equal(t, model, read(m, contents))
				require.NoError(t, check(m))
			},
		})
	})
}

func TestEmptiedPagesAreGivenBack(t *testing.T) {
	_, m, run := newStore(t)
	queue := Queue{Array: words, Head: Translation.Var(1), Tail: Translation.Var(2), Width: 2}
	pages := func() uint64 {
		pin := must(m.Pin())
		defer pin.Release()
		return must(pin.Usage()).ListPages[Translation]
	}
	commit(t, m, func(tx *Tx) {
		for i := range uint64(10 * WordsPerPage / 2) {
			queue.Push(tx, i+1, 0)
		}
		tx.Checkpoint()
	})
	require.EqualValues(t, 10+2, pages(), "ten leaves, and a directory with its twin")
	commit(t, m, func(tx *Tx) {
		for i := range uint64(10 * WordsPerPage / 2) {
			head, _ := queue.Span(&tx.View)
			require.Equal(t, i+1, tx.Get(words, head))
			queue.Pop(tx)
		}
		tx.Checkpoint()
	})
	require.Zero(t, pages())
	require.NoError(t, check(m, run))
}

func TestTheHeapKeepsABoundedNumberOfDirectories(t *testing.T) {
	_, m, _ := newStore(t)
	const spacing, count = fanout * WordsPerPage, maxDirectories + 50
	commit(t, m, func(tx *Tx) {
		for i := range Index(count) {
			tx.Set(words, i*spacing, 1)
		}
		tx.Checkpoint()
	})
	require.Len(t, read(m, contents), count)
	held := 0
	read(m, func(v *View) bool {
		v.walk(words, func(n *node, _ int, _ uint64) bool {
			if n.kids.Load() != nil {
				held++
			}
			return n.kids.Load() != nil
		})
		return true
	})
	require.Less(t, held, maxDirectories)
}

// lowestFit is firstFit by a plain search.
func lowestFit(used []bool, count int) int {
	for first := range used {
		if first+count <= len(used) && !slices.Contains(used[first:first+count], true) {
			return first
		}
	}
	return len(used)
}

func TestFreeGivesTheLowestRunThatFits(t *testing.T) {
	seeded.Check(t, 40, func(t *rapid.T) {
		m := must(openOn(new(simdisk.Disk), setup.Config{}))
		tx := must(m.Begin(background))
		used := slices.Repeat([]bool{true}, int(tx.End()))
		var runs []Run
		mark := func(r Run, inUse bool) {
			used = append(used, make([]bool, max(int(r.End())-len(used), 0))...)
			copy(used[r.First:], slices.Repeat([]bool{inUse}, int(r.Count)))
		}
		alloc := func(t *rapid.T) {
			count := rapid.SampledFrom([]int{1, 2, 7, 63, 64, 65, 300}).Draw(t, "pages")
			r := must(tx.Alloc(uint64(count)))
			require.EqualValues(t, lowestFit(used, count), r.First)
			runs = append(runs, r)
			mark(r, true)
		}
		t.Repeat(map[string]func(*rapid.T){
			"allocate": alloc, "allocate more": alloc,
			"free": func(t *rapid.T) {
				if len(runs) == 0 {
					t.Skip()
				}
				i := rapid.IntRange(0, len(runs)-1).Draw(t, "run")
				tx.Free(runs[i])
				mark(runs[i], false)
				runs = slices.Delete(runs, i, i+1)
			},
			"trim": func(t *rapid.T) {
				for tx.trim(); !used[len(used)-1]; {
					used = used[:len(used)-1]
				}
				require.EqualValues(t, len(used), tx.End())
			},
		})
		require.NoError(t, tx.Commit())
		require.NoError(t, check(m, runs...))
	})
}

func TestFreeingTwiceIsCaught(t *testing.T) {
	_, m, run := newStore(t)
	require.ErrorContains(t, check(m), "have no owner")
	require.ErrorContains(t, check(m, run, Run{run.First + 1, 1}), "two owners")
	require.ErrorContains(t, begin(m, func(tx *Tx) {
		tx.Free(run)
		tx.Free(run)
	}).Commit(), "freed or taken twice")
}

func TestContextsAndTheWriterGetDifferentPages(t *testing.T) {
	_, m, run := newStore(t)
	kept, abandoned := must(m.NewContext()), must(m.NewContext())
	runs := []Run{run, must(kept.Alloc(3))}
	lost := must(abandoned.Alloc(5))
	commit(t, m, func(tx *Tx) { runs = append(runs, must(tx.Alloc(1)), must(kept.Alloc(2))) })
	commit(t, m, func(tx *Tx) {
		tx.Adopt(runs[3])
		tx.Adopt(runs[1])
	})
	kept.Close()
	abandoned.Close()
	require.NoError(t, check(m, runs...))
	commit(t, m, func(tx *Tx) { require.Equal(t, lost, must(tx.Alloc(5))) })
}
