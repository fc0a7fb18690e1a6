package serializer

import (
	"fmt"
	"iter"
	"reflect"
	"strings"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// A family is a msgpack type, whichever width it was written in.
type family uint8

const (
	famInvalid family = iota
	famNil
	famBool
	famUint // an integer that is not negative
	famInt  // a negative integer
	famFloat32
	famFloat64
	famStr
	famBin
	famExt
	famArray
	famMap
)

func (f family) String() string {
	return [...]string{
		"invalid code", "nil", "boolean", "integer", "integer", "float", "float",
		"string", "binary", "extension", "array", "map",
	}[f]
}

// A token is a whole scalar, or the header of an array or a map.
type token struct {
	family family
	ext    int8   // the type of an extension
	start  int    // the offset of the first byte
	n      uint64 // a number's bits, a payload's length or a container's entries
}

func (t token) isBytes() bool { return t.family == famStr || t.family == famBin }

func mismatch(tok token, v reflect.Value) error {
	return fmt.Errorf("stored %s does not fit %s", tok.family, v.Type())
}

// A format says what a first byte means: n follows in width big-endian bytes,
// or is given here if width is 0.
type format struct {
	family   family
	width, n uint8
}

var formats = func() (f [256]format) {
	span := func(low, high byte, fam family) {
		for c := low; c <= high; c++ {
			f[c] = format{family: fam, n: c - low}
		}
	}
	span(0, msgpcode.PosFixedNumHigh, famUint)
	span(msgpcode.FixedMapLow, msgpcode.FixedMapHigh, famMap)
	span(msgpcode.FixedArrayLow, msgpcode.FixedArrayHigh, famArray)
	span(msgpcode.FixedStrLow, msgpcode.FixedStrHigh, famStr)
	span(msgpcode.Nil, msgpcode.Nil, famNil)
	span(msgpcode.False, msgpcode.True, famBool)

	widths := func(first byte, fam family, widths ...uint8) {
		for i, w := range widths {
			f[int(first)+i] = format{family: fam, width: w}
		}
	}
	widths(msgpcode.Uint8, famUint, 1, 2, 4, 8)
	widths(msgpcode.Int8, famInt, 1, 2, 4, 8)
	widths(msgpcode.Float, famFloat32, 4)
	widths(msgpcode.Double, famFloat64, 8)
	widths(msgpcode.Str8, famStr, 1, 2, 4)
	widths(msgpcode.Bin8, famBin, 1, 2, 4)
	widths(msgpcode.Ext8, famExt, 1, 2, 4)
	widths(msgpcode.Array16, famArray, 2, 4)
	widths(msgpcode.Map16, famMap, 2, 4)

	for c := msgpcode.FixExt1; c <= msgpcode.FixExt16; c++ {
		f[c] = format{family: famExt, n: 1 << (c - msgpcode.FixExt1)}
	}
	for c := int(msgpcode.NegFixedNumLow); c < len(f); c++ {
		f[c] = format{family: famInt, n: uint8(c)}
	}
	return f
}()

// A decoder reads msgpack from a slice, and trusts no length in it.
type decoder struct {
	data  []byte
	pos   int
	depth int

	// Every value begins with a byte of its own, so all the containers in
	// data together hold fewer values than data has bytes. Checking each
	// container against the bytes left would let nested ones claim the same
	// bytes over and over.
	unclaimed int

	block      strings.Builder // where short strings are copied to
	memory     int64           // bytes that may still be allocated
	dictionary dictionary
	generic    bool // the destination is an any, so a type need not be known by its name
}

// begin points a zero decoder at data.
func (d *decoder) begin(data []byte, depth int) {
	d.data, d.depth = data, depth
	d.unclaimed, d.memory = len(data), memoryAllowance(len(data))
}

func (d *decoder) left() int { return len(d.data) - d.pos }

// next reads a token. It passes over the payload of a string, binary or
// extension, which [decoder.payload] returns.
func (d *decoder) next() (token, error) {
	if d.pos >= len(d.data) {
		return token{}, errCutShort
	}
	f := formats[d.data[d.pos]]
	tok := token{family: f.family, start: d.pos, n: uint64(f.n)}
	d.pos++
	if width := int(f.width); width > 0 {
		if width > d.left() {
			return tok, errCutShort
		}
		for _, b := range d.data[d.pos : d.pos+width] {
			tok.n = tok.n<<8 | uint64(b)
		}
		d.pos += width
	}

	switch f.family {
	case famInvalid:
		return tok, fmt.Errorf("%w: invalid code %#x at byte %d", ErrMalformed, d.data[tok.start], tok.start)
	case famInt:
		unused := 64 - 8*max(f.width, 1)
		n := int64(tok.n<<unused) >> unused
		if tok.n = uint64(n); n >= 0 {
			tok.family = famUint
		}
	case famExt:
		if d.left() == 0 {
			return tok, errCutShort
		}
		tok.ext = int8(d.data[d.pos])
		d.pos++
		fallthrough
	case famStr, famBin:
		if tok.n > uint64(d.left()) {
			return tok, errCutShort
		}
		d.pos += int(tok.n)
	case famArray, famMap:
		if tok.n > uint64(d.left()) {
			return tok, errCutShort
		}
	}
	return tok, nil
}

// payload returns the bytes of the token just read. They alias the input.
func (d *decoder) payload(tok token) []byte { return d.data[d.pos-int(tok.n) : d.pos] }

// textBlock is the size of the blocks that the short strings of one value
// share. Allocation is most of the cost of decoding them, and a block this
// small wastes little if only one of its strings is kept.
const textBlock = 64

// text returns a copy of the payload of the token just read.
func (d *decoder) text(tok token) string {
	b := d.payload(tok)
	if len(b) <= 1 || len(b) > textBlock/2 {
		return string(b)
	}
	if len(b) > d.block.Cap()-d.block.Len() {
		d.block.Reset()
		d.block.Grow(min(textBlock, len(b)+d.left()))
	}
	start := d.block.Len()
	d.block.Write(b)
	return d.block.String()[start:]
}

// open enters the array or map that tok begins, and returns its number of
// entries. The caller leaves it with ascend.
func (d *decoder) open(tok token) (int, error) {
	values := tok.n
	if tok.family == famMap {
		values *= 2
	}
	if values > uint64(d.unclaimed) {
		return 0, errCutShort
	}
	d.unclaimed -= int(values)
	if d.depth++; d.depth > MaxDepth {
		return 0, errDeepData
	}
	return int(tok.n), nil
}

func (d *decoder) ascend() { d.depth-- }

// charge accounts for n variables of the given size, before they are allocated.
func (d *decoder) charge(n int, size uintptr) error {
	// Floating point cannot overflow, and is exact in the range that passes.
	if float64(n)*float64(size) > float64(d.memory) {
		return errSparse
	}
	d.memory -= int64(n) * int64(size)
	return nil
}

// value decodes the next value into v, which is zero and stays so for nil.
func (d *decoder) value(p *plan, v reflect.Value) error {
	tok, err := d.next()
	if err != nil || tok.family == famNil {
		return err
	}
	return p.decode(d, tok, v)
}

// skip checks the next value and passes over it.
func (d *decoder) skip() error {
	tok, err := d.next()
	if err != nil {
		return err
	}
	return d.skipRest(tok)
}

// skipRest checks and passes over the rest of the value that tok begins.
func (d *decoder) skipRest(tok token) error {
	if tok.family == famStr {
		d.dictionary.passOver(d.payload(tok))
	}
	if tok.family != famArray && tok.family != famMap {
		return nil
	}
	n, err := d.open(tok)
	for ; n > 0 && err == nil; n-- {
		if tok.family == famMap {
			err = d.skipKey()
		}
		if err == nil {
			err = d.skip()
		}
	}
	d.ascend()
	return err
}

// skipKey is skip for a key, which the dictionary never takes in.
func (d *decoder) skipKey() error {
	tok, err := d.next()
	if err != nil || tok.family == famStr {
		return err
	}
	return d.skipRest(tok)
}

// entries looks ahead through the map that tok, just read, begins. It yields each
// string key and the data from its value on, and stops at anything malformed.
func (d *decoder) entries(tok token) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, rest []byte) bool) {
		var scout decoder
		scout.begin(d.data[d.pos:], d.depth)
		for n := tok.n; n > 0 && tok.family == famMap; n-- {
			key, err := scout.next()
			if err != nil || key.family != famStr || !yield(scout.payload(key), scout.data[scout.pos:]) {
				return
			}
			if n > 1 && scout.skip() != nil {
				return
			}
		}
	}
}

// leadingBytes returns the payload of the string or binary that data begins with.
func leadingBytes(data []byte) ([]byte, bool) {
	d := decoder{data: data}
	if tok, err := d.next(); err == nil && tok.isBytes() {
		return d.payload(tok), true
	}
	return nil, false
}

// familyOf returns the family of the value that data begins with.
func familyOf(data []byte) family {
	d := decoder{data: data}
	tok, _ := d.next() // famInvalid, if there is none
	return tok.family
}
