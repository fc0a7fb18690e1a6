package serializer

import (
	"errors"
	"math"
	"reflect"
	"slices"
)

// The msgpack library numbers the strings that it writes for fields tagged
// "intern", and replaces a later use of one by an extension holding its number.
// We read that form, and never write it.
const (
	internExt    = math.MinInt8
	minInternLen = 3
)

var errInterned = errors.New(`the record refers to an interned string, and this struct lacks a field that tells which; ` +
	`keep every string field that the record was written with, and its ",intern" tag`)

// A dictionary holds the strings that have numbers. Nothing marks them in a
// record, so one in a field that the destination lacks may or may not have one.
type dictionary struct {
	entries []string
	// The indexes, in order, of the entries that are known to have numbers, and not to.
	sure, unnumbered []int

	// Few records refer to the dictionary, so at first it takes no note of
	// the strings that are passed over. If it then turns out to be incomplete,
	// the record is decoded again, with inDoubt made.
	passedOver, incomplete bool
	inDoubt                map[string]int // the index of each string passed over
}

// add takes in a string that has a number, or only may have one.
func (dict *dictionary) add(text string, sure bool) {
	// Had it been given a number before, it would not be spelled out again.
	if earlier, ok := dict.inDoubt[text]; ok {
		at, _ := slices.BinarySearch(dict.unnumbered, earlier)
		dict.unnumbered = slices.Insert(dict.unnumbered, at, earlier)
		delete(dict.inDoubt, text)
	}
	if sure {
		dict.sure = append(dict.sure, len(dict.entries))
	} else {
		dict.inDoubt[text] = len(dict.entries)
	}
	dict.entries = append(dict.entries, text)
}

func (dict *dictionary) passOver(text []byte) {
	switch {
	case len(text) < minInternLen:
	case dict.inDoubt != nil:
		dict.add(string(text), false)
	default:
		dict.passedOver = true
	}
}

// lookUp returns the string with a number, if only one can have it.
func (dict *dictionary) lookUp(number uint64) (string, error) {
	if dict.passedOver {
		dict.incomplete = true
		return "", errInterned
	}
	if number >= uint64(len(dict.entries)) {
		return "", errInterned
	}
	// It is entries[number] if all the strings in doubt have numbers, and
	// entries[sure[number]] if none has. Those between are possible too.
	first, last := int(number), len(dict.entries)-1
	if first < len(dict.sure) {
		last = dict.sure[first]
	}
	for _, i := range dict.unnumbered {
		if i > first {
			break
		}
		first++
	}
	if first != last {
		return "", errInterned
	}
	return dict.entries[first], nil
}

func (t token) isInterned() bool { return t.family == famExt && t.ext == internExt && t.n <= 4 }

// internedString returns the string that the token just read stands for.
func (d *decoder) internedString(tok token) (string, error) {
	var number uint64
	for _, b := range d.payload(tok) {
		number = number<<8 | uint64(b)
	}
	return d.dictionary.lookUp(number)
}

// interning returns p with the decoding of a field tagged "intern".
func interning(p *plan) *plan {
	encode := func(e *encoder, v reflect.Value) error { return p.encode(e, v) }
	decode := func(d *decoder, tok token, v reflect.Value) error {
		if tok.family == famStr && tok.n >= minInternLen {
			d.dictionary.add(string(d.payload(tok)), true)
		}
		return p.decode(d, tok, v)
	}
	return &plan{coder: coder{encode, decode}}
}
