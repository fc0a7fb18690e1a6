// Package keys encodes the keys of maps and indexes so that the order of the
// bytes is the natural order of the keys.
//
// Invariants:
//
//   - A key has one encoding, whatever Go type carried it: int8(1), uint64(1)
//     and any(1) are the same key. Decoding refuses all other byte strings.
//   - An encoding describes itself, so it can be read without its Go type.
//   - If one encoding starts with another, the next byte is FF, and no encoding
//     starts with FF. So a key may be followed by anything that starts below FF
//     and keep its place in the order.
//
// Everything here is safe for concurrent use.
//
// # Layout
//
// Numbers are big-endian.
//
//	01              nil
//	02, 03          false, true
//	10              NaN
//	11 F            a float below -2^63
//	1F-n, n bytes   a negative integer, without its leading FF bytes
//	20+n, n bytes   any other integer, without its leading 00 bytes
//	integer FF F    a float, after the integer that is its floor
//	30 F            a float of 2^64 or more
//	40 S N          a time: 8 bytes of Unix seconds + 2^63, 4 of nanoseconds
//	50 ... 00       a string, with each 00 in it written as 00 FF
//	60 ... 00       bytes, likewise
//	70 ... 00       a tuple of keys: a struct, an array or a slice
//
// F is the 8 bytes of a float64, all inverted if it is negative, or else with
// the sign bit set.
package keys
