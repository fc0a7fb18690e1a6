package simulation

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/gojdbm/gojdbm/recman"
)

// A place is where in an actor's share something is kept.
type place struct {
	area area
	key  int
}

type area string

const (
	inRecords     area = "record"
	inNames       area = "name"
	inOwnMap      area = "own map"
	inUnnamedMap  area = "unnamed map"
	inSharedMap   area = "shared map"
	inOwnTable    area = "own table"
	inSharedTable area = "shared table"
	inCache       area = "cache" // may have lost any entry
	inSequence    area = "sequence"
	inTally       area = "tally"
	inRoot        area = "root"
)

// A cell stands for a value: its bytes follow from the size and the seed.
type cell struct {
	id   recman.ID // of a record or row; 0 until its insert has returned
	size int
	seed uint64
}

// A share is all that one actor has in the store.
type share map[place]cell

func (s share) keys(in area) (keys []int) {
	for p := range s {
		if p.area == in {
			keys = append(keys, p.key)
		}
	}
	slices.Sort(keys)
	return keys
}

func (s share) drop(in area) { maps.DeleteFunc(s, func(p place, _ cell) bool { return p.area == in }) }

// differs says how what was seen is not this share, or gives "".
func (s share) differs(seen share) string {
	for p, got := range seen {
		want, has := s[p]
		if want.id = cmp.Or(want.id, got.id); !has || got != want {
			return fmt.Sprintf("%v holds %v, not %v", p, got, s[p])
		}
	}
	for p := range s {
		if _, has := seen[p]; !has && p.area != inCache {
			return fmt.Sprintf("%v is missing", p)
		}
	}
	return ""
}

const payloadHeader = 16

// payload returns the bytes of a value, which say whose they are.
func payload(actor, key int, c cell) []byte {
	b := make([]byte, payloadHeader+c.size)
	binary.LittleEndian.PutUint64(b, uint64(actor)<<32|uint64(key))
	binary.LittleEndian.PutUint64(b[8:], c.seed)
	for i, x := payloadHeader, c.seed; i < len(b); i += 7 {
		x = x*6364136223846793005 + 1442695040888963407
		b[i] = byte(x >> 56)
	}
	return b
}

// parse undoes payload, and demands that every byte is right.
func parse(b []byte) (actor, key int, c cell) {
	demand(len(b) >= payloadHeader, "a value of %d bytes", len(b))
	owner := binary.LittleEndian.Uint64(b)
	actor, key, c = int(owner>>32), int(uint32(owner)), cell{size: len(b) - payloadHeader, seed: binary.LittleEndian.Uint64(b[8:])}
	demand(actor < numActors && bytes.Equal(b, payload(actor, key, c)), "a value of %d bytes has wrong ones", len(b))
	return actor, key, c
}

// newCell returns a value: mostly short, and now and then a run of pages or a tree.
func newCell(rng *rand.Rand) cell {
	limits := []int{10, 200, 200, 200, 200, 200, 700, 700}
	if rng.IntN(8) == 0 {
		limits = []int{5000, 5000, 20_000, 70_000, 200_000}
	}
	limit := limits[rng.IntN(len(limits))]
	return cell{size: limit - rng.IntN(limit/4), seed: rng.Uint64()}
}

// A timeline is the states that an actor's share has had.
type timeline struct {
	mu      sync.Mutex
	states  []state
	pending share // of a write that has not returned, or whose outcome is unknown
}

type state struct {
	share
	after, upTo uint64 // the commit that made it is above the one, and at most the other
}

func (t *timeline) restart(s share, commit uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.states, t.pending = []state{{s, 0, commit}}, nil
}

// latest returns the last acknowledged state, and its number.
func (t *timeline) latest() (share, int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.states[len(t.states)-1].share, len(t.states) - 1
}

func (t *timeline) propose(s share) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.pending = maps.Clone(s)
}

func (t *timeline) acknowledge(s state) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.states, t.pending = append(t.states, s), nil
}

// since returns what the share may be, from a state on, up to a commit.
func (t *timeline) since(first int, commit uint64) (all []share) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, s := range t.states[first:] {
		if i > 0 && s.after > commit {
			return all
		}
		all = append(all, s.share)
	}
	if t.pending != nil {
		all = append(all, t.pending)
	}
	return all
}

// at returns the last state that was surely made by the time of a commit.
func (t *timeline) at(commit uint64) (n int, known bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	n = slices.IndexFunc(t.states, func(s state) bool { return s.upTo > commit })
	if n < 0 {
		n = len(t.states)
	}
	return n - 1, n > 0
}
