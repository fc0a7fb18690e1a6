// Package arena copies many short strings and byte slices with few
// allocations. A scan would otherwise spend most of its time in the allocator.
//
// Copies never overlap and are never reused, so each is its holder's own, but
// one that is kept holds on to its chunk of at most 4 KiB.
package arena

import "unsafe"

const (
	minChunk = 64
	maxChunk = 4 << 10
)

// An Arena is for one goroutine. The zero value is ready for use, and a nil
// *Arena allocates each copy by itself.
type Arena struct {
	chunk []byte
	used  int
}

// Bytes returns a copy of b that is not nil and has no spare capacity.
func (a *Arena) Bytes(b []byte) []byte {
	if a == nil || len(b) == 0 || len(b) > maxChunk/8 {
		c := make([]byte, len(b))
		copy(c, b)
		return c
	}
	if len(b) > len(a.chunk)-a.used {
		a.chunk, a.used = make([]byte, min(max(minChunk, 2*len(a.chunk), len(b)), maxChunk)), 0
	}
	start := a.used
	a.used += copy(a.chunk[start:], b)
	return a.chunk[start:a.used:a.used]
}

// String returns b as a string.
func (a *Arena) String(b []byte) string {
	if a == nil {
		return string(b)
	}
	c := a.Bytes(b)
	return unsafe.String(unsafe.SliceData(c), len(c))
}
