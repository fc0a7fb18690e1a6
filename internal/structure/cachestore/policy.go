package cachestore

// A policy decides which of two entries is the better one to keep. It favours
// keys that are asked for often, until that has cost hits which keeping the
// latest keys would have had.
type policy struct {
	history
	// regret is by how many hits plain LRU would lately have been ahead, in
	// units of the number of entries. It is measured from its floor.
	regret  float64
	lastNew tick // when an unknown key was last asked for
}

const (
	// Above someRegret, keys that have come back displace stale ones whatever
	// their counts. Above muchRegret new keys do too, as under LRU. One change of
	// the working set does not get that far, so a scan after it does no harm.
	someRegret = 0.125
	muchRegret = 1.125
	maxRegret  = 1.5

	// idleTicks is how long an entry must have gone unused while others were hit
	// for it to count as left behind.
	idleTicks = 2 * ticksPerCache
)

// asked records a request for key, and whether it was a hit.
func (p *policy) asked(key []byte, hit bool) {
	t, known := p.enter(key)
	var gain float64 // what LRU wins here
	switch lruHit := known && p.among(*t, p.entries); {
	case lruHit && !hit && t.evicted():
		gain = 1
	case lruHit:
	case hit:
		gain = -1
	case known && t.evicted():
		gain = -0.25 // a hit that counting might have had
	default:
		gain = -1.0 / 64 // or a loop too long to be remembered would never tell
	}
	p.regret = min(max(p.regret+gain/float64(p.entries), 0), maxRegret)
	if t.count() < maxCount {
		t.state++
	}
	if known || hit {
		t.state |= reusedFlag
	} else {
		p.lastNew = p.now
	}
	if hit {
		p.lastHit = p.now
	}
	p.stamp(t)
}

// stored records that key was set, and reports whether it has been reused.
func (p *policy) stored(key []byte) (reused bool) {
	t, _ := p.enter(key)
	if t.count() == 0 {
		t.state++
	}
	p.stamp(t)
	return t.reused()
}

// removed records why the entry of key has gone.
func (p *policy) removed(key []byte, evicted bool) {
	if t := p.recall(key); t != nil && evicted {
		t.state |= evictedFlag
	} else if t != nil {
		t.state &^= evictedFlag
	}
}

// beats reports whether a new entry deserves the place of an old one.
func (p *policy) beats(young, old trace) bool {
	if p.regret > someRegret {
		if p.among(old, p.entries*3/4) {
			return false
		}
		idle := int(p.age(old))-int(p.now-p.lastHit) > idleTicks
		if young.reused() || idle || p.regret > muchRegret {
			return true
		}
	}
	switch {
	case young.reused() && young.evicted():
		// In a loop, the key that has just come round is always one ahead of
		// those that are about to. But while new keys come, they would displace
		// an unread entry anyway.
		return young.count() > old.count()+1 || !old.reused() && p.lastNew == p.now
	case young.reused():
		return young.count() >= old.count()
	}
	return !old.reused()
}

// worse reports whether a is less worth keeping than b.
func (p *policy) worse(a, b trace) bool {
	switch {
	case p.regret > someRegret:
		return p.age(a) > p.age(b)
	case a.reused() != b.reused():
		return b.reused()
	}
	return a.reused() && a.count() < b.count()
}
