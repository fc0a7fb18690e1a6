package cachestore

import (
	"bytes"
	"slices"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
)

const (
	// The window is the newest 1/windowShare of the entries.
	windowShare = 64
	// sampleLen is how many older entries one eviction looks at.
	sampleLen = 16
)

// A contender is an entry as the queues list it.
type contender struct {
	listed, key []byte
	trace       trace
}

// evictOne removes the oldest entry of the window, or else the worst of a sample
// of those before it. It moves no entry, so reads add nothing to what it writes.
func (s *Cache) evictOne() error {
	count, err := s.Len()
	if err != nil {
		return err
	}
	edge := (&entry{turn: s.next - min(s.next, turn(count/windowShare+1))}).queueKey()
	young, err := s.contenders(nil, keys.Span{Low: edge, High: []byte{byte(mainQueue)}}, 1)
	if err != nil {
		return err
	}
	old, err := s.sample(edge)
	if err != nil {
		return err
	}
	var loser contender
	if err := s.withPolicy(func(*policy) { loser = s.usage.choose(young, old) }); err != nil {
		return err
	}
	e, err := s.entryOf(loser)
	if err != nil {
		return err
	}
	return s.discard(&e, Evicted)
}

// choose returns the contender to evict. The hand stays where it is for as long
// as it finds losers there. The caller holds the lock.
func (u *Usage) choose(young, old []contender) (loser contender) {
	var challenger trace // with an empty window, a key that is new
	if len(young) > 0 {
		loser, challenger = young[0], young[0].trace
	}
	if len(old) == 0 {
		return loser
	}
	worst, beaten := old[0], 0
	for _, c := range old {
		if u.policy.worse(c.trace, worst.trace) {
			worst = c
		}
		if u.policy.beats(challenger, c.trace) {
			beaten++
		}
	}
	if u.hand = old[0].listed; beaten < 2 {
		u.hand = slices.Concat(old[len(old)-1].listed, []byte{0})
	}
	if len(young) == 0 || u.policy.beats(challenger, worst.trace) {
		return worst
	}
	return loser
}

// sample returns the entries from the hand on, going round and passing over the
// window, which begins at edge.
func (s *Cache) sample(edge []byte) (list []contender, err error) {
	s.usage.mu.Lock()
	hand := s.usage.hand
	s.usage.mu.Unlock()
	trial, main := keys.Span{High: edge}, keys.Span{Low: []byte{byte(mainQueue)}}
	spans := []keys.Span{{Low: hand, High: edge}, main, trial}
	if main.Contains(hand) {
		spans = []keys.Span{{Low: hand}, trial, main}
	}
	for i := 0; i < len(spans) && len(list) < sampleLen && err == nil; i++ {
		list, err = s.contenders(list, spans[i], sampleLen)
	}
	return list, err
}

// contenders appends the first entries of a span of the queues, up to n in all.
func (s *Cache) contenders(list []contender, span keys.Span, n int) ([]contender, error) {
	c := s.queues.Scan(span, false)
	defer c.Close()
	for len(list) < n && c.Next() {
		key, err := c.Value()
		if err != nil {
			return nil, err
		}
		both := append(append(make([]byte, 0, len(key)+len(c.Key())), key...), c.Key()...)
		next := contender{key: both[:len(key):len(key)], listed: both[len(key):]}
		if next.trace, err = s.traceOf(next); err != nil {
			return nil, err
		}
		list = append(list, next)
	}
	return list, c.Err()
}

// traceOf returns what the history knows of c. After a restart that is nothing,
// and it learns from the entry whether the key was reused.
func (s *Cache) traceOf(c contender) (t trace, err error) {
	err = s.withPolicy(func(p *policy) {
		if known := p.recall(c.key); known != nil {
			t = *known
		}
	})
	if err != nil || t.mark != 0 {
		return t, err
	}
	e, err := s.entryOf(c)
	if err != nil {
		return t, err
	}
	err = s.withPolicy(func(p *policy) {
		made, _ := p.enter(c.key)
		if e.used() || s.usage.notes[string(c.key)] {
			made.state |= reusedFlag
		}
		t = *made
	})
	return t, err
}

func (s *Cache) entryOf(c contender) (entry, error) {
	e, found, err := s.find(c.key)
	if err == nil && (!found || !bytes.Equal(e.queueKey(), c.listed)) {
		err = s.corrupt("its queues do not match its entries")
	}
	return e, err
}
