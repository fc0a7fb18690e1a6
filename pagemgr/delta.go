package pagemgr

import "sync/atomic"

// A leaf has room for fewEdits at first, and then for manyEdits. When those are
// used up it takes a copy of its page. So scattered changes cost bytes, not pages.
const (
	fewEdits  = 12
	manyEdits = 40
	// busyPuts is how often a transaction sets words of one leaf before it takes a
	// copy, which it can then change directly.
	busyPuts = 32
)

// delta is how a leaf differs from its page on disk. Its words are its edits in
// order, over its copy, or else over that page.
//
// The writer adds edits in place, though older states share the leaf: each edit
// carries its epoch, and a reader stops at the first that is newer than its state.
// So most changes allocate nothing, and copy no directory.
type delta struct {
	edits    []edit           // room for them; those in use come first
	filter   [4]atomic.Uint64 // a bit for each pair of words that may be among the edits
	copy     *page
	copiedIn epoch // the transaction may change copy in place during this

	progress       // the writer's alone
	puts     int32 // in touchedIn
}

// progress is how far the writer has come with a leaf.
type progress struct {
	used      int32 // edits
	touch     int32 // the leaf's place in its transaction's changes, or -1
	touchedIn epoch // the last in which it was changed
}

type edit struct {
	tag   atomic.Uint64 // epoch << atBits | the word's place; 0 if unused
	value uint64        // read only by those whom the tag lets see it
}

const atBits = 9

func tagOf(e epoch, at int) uint64 { return uint64(e)<<atBits | uint64(at) }

// visible reports whether an edit is in use, and no newer than an epoch.
func visible(tag uint64, upTo epoch) bool { return tag-1 < tagOf(upTo, WordsPerPage-1) }

func (d *delta) filterBit(at int) (*atomic.Uint64, uint64) {
	return &d.filter[at/128%4], 1 << (at / 2 % 64)
}

func (d *delta) mayHave(at int) bool {
	word, bit := d.filterBit(at)
	return word.Load()&bit != 0
}

// add uses the next edit, of which there is one.
func (d *delta) add(tag, value uint64) {
	if word, bit := d.filterBit(int(tag % WordsPerPage)); word.Load()&bit == 0 {
		word.Or(bit)
	}
	e := &d.edits[d.used]
	e.value = value
	e.tag.Store(tag)
	d.used++
}

// inherit adds those of another's edits that are newer than an epoch.
func (d *delta) inherit(from *delta, after epoch) {
	for k := range from.used {
		if e := &from.edits[k]; !visible(e.tag.Load(), after) {
			d.add(e.tag.Load(), e.value)
		}
	}
}

// revise changes the edit that the present epoch has made to a word, if there is one.
func (d *delta) revise(tag, value uint64) bool {
	if !d.mayHave(int(tag % WordsPerPage)) {
		return false
	}
	for k := d.used - 1; k >= 0; k-- {
		switch other := d.edits[k].tag.Load(); {
		case other == tag:
			d.edits[k].value = value
			return true
		case other>>atBits != tag>>atBits:
			return false
		}
	}
	return false
}

// revert takes back the edits that were added since p.
func (d *delta) revert(p progress) {
	for k := p.used; k < d.used; k++ {
		d.edits[k].tag.Store(0)
	}
	d.progress = p
}

// usedAt returns how many edits there were at the end of an epoch.
func (d *delta) usedAt(e epoch) (n int32) {
	for n < d.used && visible(d.edits[n].tag.Load(), e) {
		n++
	}
	return n
}

// pair returns the edits to the word at, which is even, and the next. The bits of
// found say which there are.
func (d *delta) pair(at int, upTo epoch) (words [2]uint64, found int) {
	for k := range d.edits {
		tag := d.edits[k].tag.Load()
		if !visible(tag, upTo) {
			break
		}
		if int(tag%WordsPerPage)&^1 == at {
			words[tag&1], found = d.edits[k].value, found|1<<(tag&1)
		}
	}
	return words, found
}

func (d *delta) applyTo(buf *page, upTo epoch) {
	for k := range d.edits {
		tag := d.edits[k].tag.Load()
		if !visible(tag, upTo) {
			break
		}
		putWord(buf, int(tag%WordsPerPage), d.edits[k].value)
	}
}

// heapBytes returns about what a changed leaf holds of the heap, or 0 for nil.
func (d *delta) heapBytes() int {
	if d == nil {
		return 0
	}
	bytes := leafBytes + editBytes*len(d.edits)
	if d.copy != nil && d.copy != &zeroPage {
		bytes += PageSize
	}
	return bytes
}
