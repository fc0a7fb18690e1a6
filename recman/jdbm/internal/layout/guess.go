package layout

import (
	"bytes"
	"iter"
	"slices"

	"golang.org/x/text/encoding"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
)

// Work is counted in about the time it takes to read a byte. A database can have
// any number of trees, so there is a limit for all searches as well as for each.
const (
	workPerSearch = 1 << 25
	workInAll     = 1 << 29
)

const (
	maxSamples     = 32
	maxSampleBytes = 64 << 10 // in all, unless there is only one
	maxRounds      = 4
	maxRemembered  = 16
)

// A Sample is a few of many inputs, spread over all of them. The zero value is empty.
type Sample struct {
	items        [][]byte
	size         int
	seen, stride int64
}

// Add offers data, which it does not keep.
func (s *Sample) Add(data []byte) {
	s.seen++
	if (s.seen-1)&s.stride != 0 || len(s.items) > 0 && len(data) > maxSampleBytes {
		return
	}
	s.items, s.size = append(s.items, bytes.Clone(data)), s.size+len(data)
	if len(s.items) <= maxSamples && s.size <= maxSampleBytes || len(s.items) == 1 {
		return
	}
	// Keep every other one, and from now on take half as many.
	var kept [][]byte
	s.size, s.stride = 0, s.stride<<1|1
	for i := 0; i < len(s.items); i += 2 {
		kept, s.size = append(kept, s.items[i]), s.size+len(s.items[i])
	}
	s.items = kept
}

// A Guesser guesses the layouts of one database.
type Guesser struct {
	candidates []*Layout
	found      []*Layout
	work       int64 // that is left
	plain      *Decoder

	// The state of a search.
	metered *Decoder
	price   price
	at      []input
	values  []java.Value
}

// NewGuesser returns a Guesser. A nil charset means UTF-8. It tries the types
// that jdbm2 adds only if ofJDBM2 is set.
func NewGuesser(charset *encoding.Decoder, ofJDBM2 bool) *Guesser {
	values := &jdbm2.Parser{Charset: charset}
	g := &Guesser{candidates: candidates(ofJDBM2), work: workInAll, plain: NewDecoder(values), metered: NewDecoder(values)}
	g.metered.meter = g.price.add
	return g
}

// Guess returns the likeliest simple layout that fits all inputs, or nil. s is a
// sample of them. all is run a few times at most; an error from it means no guess.
func (g *Guesser) Guess(s *Sample, all iter.Seq2[[]byte, error]) *Layout {
	samples := slices.Clip(s.items)
	if len(samples) == 0 {
		return nil
	}
	for range maxRounds {
		l := g.propose(samples)
		if l == nil || s.seen == int64(len(s.items)) {
			return l
		}
		misfit, found, err := g.firstMisfit(l, all)
		if err != nil {
			return nil
		} else if !found {
			return l
		}
		samples = append(samples, misfit)
	}
	return nil
}

// propose returns a layout that fits the samples. Once there has been enough
// searching, it only tries the layouts of earlier trees.
func (g *Guesser) propose(samples [][]byte) *Layout {
	choices := g.found
	if g.work > 0 {
		l := g.infer(samples)
		if l == nil {
			return nil
		}
		choices = []*Layout{l}
		if len(g.found) < maxRemembered && !slices.ContainsFunc(g.found, func(old *Layout) bool { return old.text == l.text }) {
			g.found = append(g.found, l)
		}
	}
	for _, l := range choices {
		if !slices.ContainsFunc(samples, func(data []byte) bool { return !g.fits(l, data) }) {
			return l
		}
	}
	return nil
}

func (g *Guesser) fits(l *Layout, data []byte) bool {
	_, err := g.plain.Decode(l, data, true)
	return err == nil
}

func (g *Guesser) firstMisfit(l *Layout, all iter.Seq2[[]byte, error]) (misfit []byte, found bool, _ error) {
	for data, err := range all {
		if err != nil {
			return nil, false, err
		} else if !g.fits(l, data) {
			return bytes.Clone(data), true, nil
		}
	}
	return nil, false, nil
}
