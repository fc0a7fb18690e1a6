package keys

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"strings"
	"time"

	"github.com/gojdbm/gojdbm/internal/base/fault"
)

const (
	// MaxLen is the length of the longest encoded key.
	MaxLen = 8 << 10
	// maxDepth is how deep tuples may nest.
	maxDepth = 32
)

// ErrType means that a key, or its type, does not suit its use.
var ErrType = errors.New("wrong key type")

var (
	errMalformed = fmt.Errorf("%w: malformed key", fault.ErrCorrupt)
	errTooLong   = fmt.Errorf("%w: the key takes more than %d bytes", fault.ErrTooLarge, MaxLen)
	errTooDeep   = fmt.Errorf("%w: the key is nested more than %d deep", fault.ErrTooLarge, maxDepth)
)

const (
	tagEnd       = 0x00
	tagNil       = 0x01
	tagFalse     = 0x02
	tagTrue      = 0x03
	tagNaN       = 0x10
	tagLowFloat  = 0x11
	tagMinusOne  = 0x1F
	tagZero      = 0x20
	tagHighFloat = 0x30
	tagTime      = 0x40
	tagString    = 0x50
	tagBytes     = 0x60
	tagTuple     = 0x70
	tagMore      = 0xFF // what looked complete goes on

	signBit = 1 << 63
)

func appendUint(dst []byte, u uint64) []byte {
	n := (bits.Len64(u) + 7) / 8
	return appendLow(append(dst, tagZero+byte(n)), u, n)
}

func appendInt(dst []byte, i int64) []byte {
	if i >= 0 {
		return appendUint(dst, uint64(i))
	}
	n := (bits.Len64(uint64(^i)) + 7) / 8
	return appendLow(append(dst, tagMinusOne-byte(n)), uint64(i), n)
}

// appendLow appends the n low bytes of u.
func appendLow(dst []byte, u uint64, n int) []byte {
	return binary.BigEndian.AppendUint64(dst, u<<(64-8*n))[:len(dst)+n]
}

func appendFloat(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, tagNaN)
	case f < -(1 << 63):
		dst = append(dst, tagLowFloat)
	case f < 0:
		dst = append(appendInt(dst, int64(math.Floor(f))), tagMore)
	case f < 1<<64:
		dst = append(appendUint(dst, uint64(f)), tagMore)
	default:
		dst = append(dst, tagHighFloat)
	}
	if f < 0 {
		return binary.BigEndian.AppendUint64(dst, ^math.Float64bits(f))
	}
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(f)|signBit) // -0 becomes 0
}

func appendTime(dst []byte, t time.Time) []byte {
	dst = binary.BigEndian.AppendUint64(append(dst, tagTime), uint64(t.Unix())^signBit)
	return binary.BigEndian.AppendUint32(dst, uint32(t.Nanosecond()))
}

// appendText appends a string or bytes. It cuts s where the key is certain to
// be refused, so that a huge one is not copied first.
func appendText(dst []byte, tag byte, s string) []byte {
	s = s[:min(len(s), MaxLen)]
	dst = append(dst, tag)
	for {
		i := strings.IndexByte(s, 0)
		if i < 0 {
			return append(append(dst, s...), tagEnd)
		}
		dst = append(append(dst, s[:i]...), 0, tagMore)
		s = s[i+1:]
	}
}

// The cut functions take one key from the front of b and return the rest. They
// report false if b does not start with a well-formed key of their class.

// cutInteger gives a negative integer in two's complement. It also takes the
// floor from the front of a float.
func cutInteger(b []byte) (u uint64, negative bool, rest []byte, ok bool) {
	if len(b) == 0 {
		return 0, false, nil, false
	}
	n, pad := int(b[0])-tagZero, byte(0)
	if negative = n < 0; negative {
		n, pad, u = tagMinusOne-int(b[0]), 0xFF, math.MaxUint64
	}
	if n > 8 || n >= len(b) || n > 0 && b[1] == pad {
		return 0, false, nil, false
	}
	for _, c := range b[1 : 1+n] {
		u = u<<8 | uint64(c)
	}
	return u, negative, b[1+n:], !negative || u >= signBit
}

func cutFloat(b []byte) (f float64, rest []byte, ok bool) {
	if b[0] == tagNaN {
		return math.NaN(), b[1:], true
	}
	rest = b[1:]
	if _, _, after, ok := cutInteger(b); ok && len(after) > 0 {
		rest = after[1:]
	}
	if len(rest) < 8 {
		return 0, nil, false
	}
	u := binary.BigEndian.Uint64(rest)
	if u >= signBit {
		f = math.Float64frombits(u ^ signBit)
	} else {
		f = math.Float64frombits(^u)
	}
	rest = rest[8:]
	var canonical [18]byte
	return f, rest, bytes.Equal(appendFloat(canonical[:0], f), b[:len(b)-len(rest)])
}

func cutTime(b []byte) (t time.Time, rest []byte, ok bool) {
	if len(b) < 13 {
		return t, nil, false
	}
	seconds, nanos := binary.BigEndian.Uint64(b[1:])^signBit, binary.BigEndian.Uint32(b[9:])
	return time.Unix(int64(seconds), int64(nanos)).UTC(), b[13:], nanos < 1e9
}

// cutText gives a string or bytes, which may be a part of b.
func cutText(b []byte) (text, rest []byte, ok bool) {
	for rest = b[1:]; ; {
		i := bytes.IndexByte(rest, 0)
		switch {
		case i < 0:
			return nil, nil, false
		case i+1 < len(rest) && rest[i+1] == tagMore:
			text, rest = append(text, rest[:i+1]...), rest[i+2:]
		case text == nil:
			return rest[:i], rest[i+1:], true
		default:
			return append(text, rest[:i]...), rest[i+1:], true
		}
	}
}
