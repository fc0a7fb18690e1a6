package table

import "sync"

// A buffer holds an encoded row for the length of one call.
type buffer struct{ data []byte }

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func getBuffer() *buffer { return buffers.Get().(*buffer) }

// release gives b back with data, which is what its memory has grown into.
func (b *buffer) release(data []byte) {
	const worthKeeping = 1 << 20
	if cap(data) <= worthKeeping {
		b.data = data[:0]
		buffers.Put(b)
	}
}
