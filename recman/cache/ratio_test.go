package cache_test

import (
	"container/list"
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/maypok86/otter/v2"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

// A load is a pattern of requests. It gives the ith key for a cache of size entries.
type load struct {
	name string
	keys func(r *rand.Rand, size int) func(i int) int
}

// zipf draws from 50 times as many keys as fit. Every phase times size requests,
// other keys become the popular ones.
func zipf(exponent float64, phase int) func(*rand.Rand, int) func(int) int {
	return func(r *rand.Rand, size int) func(int) int {
		sums, total := make([]float64, 50*size), 0.0
		for i := range sums {
			total += math.Pow(float64(i+1), -exponent)
			sums[i] = total
		}
		return func(i int) int { return i/size/phase*len(sums) + sort.SearchFloat64s(sums, r.Float64()*total) }
	}
}

func loop(percent int) func(*rand.Rand, int) func(int) int {
	return func(_ *rand.Rand, size int) func(int) int {
		return func(i int) int { return i % (size * percent / 100) }
	}
}

// shift moves to a new working set after ten requests for each key.
func shift(percent int, inTurn bool) func(*rand.Rand, int) func(int) int {
	return func(r *rand.Rand, size int) func(int) int {
		set := size * percent / 100
		return func(i int) int {
			if inTurn {
				return i/(10*set)*set + i%set
			}
			return i/(10*set)*set + r.IntN(set)
		}
	}
}

const never = 1 << 20

var loads = []load{
	{"skewed, Zipf 0.7", zipf(0.7, never)},
	{"skewed, Zipf 0.9", zipf(0.9, never)},
	{"skewed, Zipf 1.1", zipf(1.1, never)},
	{"skewed, with scans", func(r *rand.Rand, size int) func(int) int {
		popular := zipf(0.9, never)(r, size)
		return func(i int) int {
			if i/size%8 >= 6 {
				return 1<<24 + i
			}
			return popular(i)
		}
	}},
	{"looping, 125%", loop(125)},
	{"looping, 200%", loop(200)},
	{"looping, 500%", loop(500)},
	{"looping, 1000%", loop(1000)},
	{"shifting, 50% in turn", shift(50, true)},
	{"shifting, 80% in turn", shift(80, true)},
	{"shifting, 80% at random", shift(80, false)},
	{"shifting, Zipf 0.9", zipf(0.9, 20)},
	{"shifting, the newest keys", func(r *rand.Rand, size int) func(int) int {
		return func(i int) int { return 100*size + i/5 - int(r.ExpFloat64()*float64(size)/3) }
	}},
}

// ratios are shares of hits, in percent.
type ratios struct{ ours, otter, lru float64 }

// measure makes 100 requests for each entry that fits, from a cold start, and
// stores every key that it misses.
func (l load) measure(t testing.TB, size int) (r ratios) {
	next, requests := l.keys(rand.New(rand.NewPCG(1, 2)), size), make([]int, 100*size)
	for i := range requests {
		requests[i] = 1<<25 + next(i) // so that all keys have one length
	}
	share := 100 / float64(len(requests))
	return ratios{share * float64(ourHits(t, requests, size)), share * float64(otterHits(requests, size)), share * float64(lruHits(requests, size))}
}

func ourHits(t testing.TB, requests []int, size int) int64 {
	const entryBytes = 1 + 3*5 + 64
	db := inMemory(t)
	c := must(cache.Open[int, bool](db, "c", cache.Options{MaxBytes: int64(size) * entryBytes}))
	for batch := range slices.Chunk(requests, 1000) {
		require.NoError(t, db.Write(func(tx *recman.Tx) (err error) {
			for i := 0; i < len(batch) && err == nil; i++ {
				if _, err = c.GetTx(tx, batch[i]); errors.Is(err, recman.ErrNotFound) {
					err = c.SetTx(tx, batch[i], true)
				}
			}
			return err
		}))
	}
	stats := must(c.Stats())
	require.EqualValues(t, size, stats.Entries)
	return stats.Hits
}

func otterHits(requests []int, size int) (hits int) {
	c := otter.Must(&otter.Options[int, bool]{MaximumSize: size, Executor: func(upkeep func()) { upkeep() }})
	for _, key := range requests {
		if _, hit := c.GetIfPresent(key); hit {
			hits++
		} else {
			c.Set(key, true)
		}
	}
	return hits
}

func lruHits(requests []int, size int) (hits int) {
	order, places := list.New(), map[int]*list.Element{}
	for _, key := range requests {
		if place, hit := places[key]; hit {
			hits++
			order.MoveToFront(place)
		} else if places[key] = order.PushFront(key); order.Len() > size {
			delete(places, order.Remove(order.Back()).(int))
		}
	}
	return hits
}

var ratioEntries = flag.Int("entries", 1000, "the size of the caches in BenchmarkHitRatio")

// BenchmarkHitRatio reports the hit ratios of Cache, otter and plain LRU.
func BenchmarkHitRatio(b *testing.B) {
	for _, l := range loads {
		b.Run(l.name, func(b *testing.B) {
			var r ratios
			for b.Loop() {
				r = l.measure(b, *ratioEntries)
			}
			b.ReportMetric(r.ours, "%cache")
			b.ReportMetric(r.otter, "%otter")
			b.ReportMetric(r.lru, "%lru")
		})
	}
}

func TestHitRatiosAreNearTheBetterOfOtterAndLRU(t *testing.T) {
	skipInShortRun(t)
	for _, l := range loads {
		if slices.Contains([]string{"skewed, Zipf 1.1", "looping, 125%", "shifting, 80% at random"}, l.name) {
			r := l.measure(t, 500)
			require.Greater(t, r.ours, max(r.otter, r.lru)-3, "%s: %+v", l.name, r)
		}
	}
}
