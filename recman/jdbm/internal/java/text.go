package java

import (
	"encoding/binary"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/cursor"
)

// UTF reads what DataOutput.writeUTF wrote.
func UTF(c *cursor.Cursor) string {
	s, ok := decodeModifiedUTF8(c.Bytes(int64(c.U16())))
	if !ok {
		c.Fail("malformed string")
	}
	return s
}

// decodeModifiedUTF8 decodes Java's encoding of strings, in which each UTF-16
// code unit takes one to three bytes of its own.
func decodeModifiedUTF8(raw []byte) (string, bool) {
	ascii := 0
	for ascii < len(raw) && raw[ascii] < utf8.RuneSelf {
		ascii++
	}
	if ascii == len(raw) {
		return string(raw), true
	}
	out := append(make([]byte, 0, len(raw)), raw[:ascii]...)
	for raw = raw[ascii:]; len(raw) > 0; {
		unit, size := decodeUnit(raw)
		if size == 0 {
			return "", false
		}
		out, raw = appendUnit(out, unit), raw[size:]
	}
	return string(out), true
}

func decodeUnit(b []byte) (unit rune, size int) {
	follows := func(i int) bool { return i < len(b) && b[i]&0xc0 == 0x80 }
	switch {
	case b[0] < 0x80:
		return rune(b[0]), 1
	case b[0]&0xe0 == 0xc0 && follows(1):
		return rune(b[0]&0x1f)<<6 | rune(b[1]&0x3f), 2
	case b[0]&0xf0 == 0xe0 && follows(1) && follows(2):
		return rune(b[0]&0x0f)<<12 | rune(b[1]&0x3f)<<6 | rune(b[2]&0x3f), 3
	}
	return 0, 0
}

// appendUnit appends a UTF-16 code unit as UTF-8. A surrogate keeps its own
// three bytes until its partner arrives, so that strings with unpaired
// surrogates stay distinct instead of collapsing into U+FFFD.
func appendUnit(out []byte, unit rune) []byte {
	if !utf16.IsSurrogate(unit) {
		return utf8.AppendRune(out, unit)
	}
	if start := len(out) - 3; start >= 0 && out[start] == 0xed {
		high, _ := decodeUnit(out[start:])
		if r := utf16.DecodeRune(high, unit); r != utf8.RuneError {
			return utf8.AppendRune(out[:start], r)
		}
	}
	return append(out, 0xed, 0x80|byte(unit>>6)&0x3f, 0x80|byte(unit)&0x3f)
}

// String returns the text as UTF-8.
func (t Text) String() string {
	out := make([]byte, 0, len(t)/2)
	for ; len(t) >= 2; t = t[2:] {
		out = appendUnit(out, rune(binary.BigEndian.Uint16(t)))
	}
	return string(out)
}
