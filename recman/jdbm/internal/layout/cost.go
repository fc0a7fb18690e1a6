package layout

import (
	"bytes"
	"math"
	"math/bits"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
)

// Many layouts fit the same bytes: any eight are a long, a double and two ints.
// The likeliest is the one whose values take the fewest bits to describe, since
// programs store small numbers, round fractions and readable text.
const (
	bitsPerByte    = 8
	bitsPerField   = 8 // so that fewer fields are likelier
	bitsPerText    = 6 // for each byte
	bitsPerControl = 24
	// unlikely is the cost of what no serializer is expected to write.
	unlikely = 1 << 40
)

// A price adds up what the fields that a Decoder reads cost.
type price struct{ bits, fields int64 }

func (p price) total() int64 { return p.bits + bitsPerField*p.fields }

func (p *price) add(f *field, v java.Value, raw []byte) {
	cost := int64(1)
	switch f.form {
	case single:
		cost = wordCost(f.word.name, v, raw)
		p.fields++
	case framed:
		cost += size(int64(len(raw)))
	case repeated:
		cost += 2
		p.fields++
	}
	p.bits = min(p.bits+cost, unlikely)
}

// size returns the bits of a number, with one more for a sign.
func size(n int64) int64 {
	if n < 0 {
		return 1 + size(^n)
	}
	return int64(bits.Len64(uint64(n)))
}

func wordCost(word string, v java.Value, raw []byte) int64 {
	n := int64(len(raw))
	switch word {
	case "boolean":
		return 1
	case "byte", "short", "int", "long":
		return 2 + size(n) + size(v.(int64)) // the wider, the more it takes to give the size
	case "flipint", "fliplong":
		return 6 + size(n) + size(v.(int64))
	case "packed":
		if raw[0] < 0x10 || n > 1 && size(v.(int64)) <= 8*n-12 {
			return unlikely // it could be shorter
		}
		return 4 + size(v.(int64))
	case "float":
		return fractionCost(float64(v.(float32)))
	case "double":
		return fractionCost(v.(float64))
	case "utf":
		if slices.Contains(raw[2:], 0) {
			return unlikely
		}
		return 1 + size(n-2) + textCost(v.(string))
	case "text":
		if n > 0 && !readable(rune(raw[0])) && raw[0] < utf8.RuneSelf || int64(bytes.Count(raw, []byte{0})) > n/8 {
			return unlikely // those are lengths and small numbers
		}
		return textCost(v.(string))
	case "chars":
		return charsCost(v.(string))
	case "java":
		return 2 * n
	case "jdbm2":
		if n < 4 || raw[0] != jdbm2.TagJava && raw[0] < jdbm2.TagIDList {
			return unlikely // most short runs of bytes are some number
		}
		return (bitsPerText + 1) * n
	}
	return bitsPerByte * n
}

func fractionCost(x float64) int64 {
	const mantissa = 52
	if x == 0 {
		return 12
	} else if abs := math.Abs(x); !(abs > 1e-9 && abs < 1e15) {
		return unlikely
	}
	return 8 + mantissa - int64(min(bits.TrailingZeros64(math.Float64bits(x)), mantissa))
}

func readable(r rune) bool {
	return unicode.IsGraphic(r) && r != utf8.RuneError || unicode.Is(unicode.Cf, r) || r == '\n' || r == '\r' || r == '\t'
}

func textCost(text string) (cost int64) {
	for _, r := range text {
		if readable(r) {
			cost += bitsPerText * int64(utf8.RuneLen(r))
		} else {
			cost += bitsPerControl
		}
	}
	return cost
}

// charsCost trusts only alphabets, since most pairs of bytes are some ideograph.
func charsCost(text string) (cost int64) {
	for _, r := range text {
		switch {
		case !readable(r):
			return unlikely
		case r < utf8.RuneSelf:
			cost += bitsPerText + 1
		case r < 0x800:
			cost += 14
		default:
			cost += 20
		}
	}
	return cost
}

// supports reports whether the values that f read give a reason for its form. An
// int that is always 0 would also pass for the count of anything.
func supports(f *field, values []java.Value) bool {
	some := func(test func(java.Value) bool) bool { return slices.ContainsFunc(values, test) }
	switch {
	case f.form == repeated:
		return some(func(v java.Value) bool {
			parts, _ := java.ContentOf[java.List](v)
			return len(parts) > 1 || len(parts) == 1 && f.inner[0].form == framed
		})
	case f.form == framed:
		return some(func(v java.Value) bool {
			raw, isBytes := v.([]byte)
			return len(raw) > 0 || !isBytes && v != nil && v != ""
		})
	case f.form == optional:
		return slices.Contains(values, nil) && some(func(v java.Value) bool { return v != nil })
	case f.word.name == "boolean":
		return slices.Contains(values, true) && slices.Contains(values, false)
	}
	return true
}
