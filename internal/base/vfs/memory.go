package vfs

import (
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
)

const memoryChunkSize = 64 << 10

// Memory is a File on the heap. Its zero value is empty. It is made of chunks
// that exist once written, so growth copies no data and holds up no reader.
type Memory struct {
	resizing sync.Mutex
	extent   atomic.Pointer[memoryExtent]
	closed   atomic.Bool
}

type memoryExtent struct {
	size   int64
	chunks []*memoryChunk
}

type memoryChunk struct {
	mu   sync.RWMutex // held for one copy
	data *[memoryChunkSize]byte
}

func (m *Memory) load() memoryExtent {
	if e := m.extent.Load(); e != nil {
		return *e
	}
	return memoryExtent{}
}

// ReadAt implements File.
func (m *Memory) ReadAt(p []byte, off int64) (int, error) {
	return m.each(p, off, func(c *memoryChunk, part []byte, at int64) {
		c.mu.RLock()
		defer c.mu.RUnlock()
		if c.data == nil {
			clear(part)
		} else {
			copy(part, c.data[at:])
		}
	})
}

// WriteAt implements File, within the length that Resize set.
func (m *Memory) WriteAt(p []byte, off int64) (int, error) {
	return m.each(p, off, (*memoryChunk).write)
}

func (c *memoryChunk) write(part []byte, at int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.data == nil {
		c.data = new([memoryChunkSize]byte)
	}
	copy(c.data[at:], part)
}

// each calls fn for the part of p that falls in each chunk.
func (m *Memory) each(p []byte, off int64, fn func(c *memoryChunk, part []byte, at int64)) (done int, err error) {
	e := m.load()
	if m.closed.Load() {
		return 0, os.ErrClosed
	}
	for done < len(p) {
		if off >= e.size {
			return done, io.EOF
		}
		at := off % memoryChunkSize
		n := int(min(int64(len(p)-done), memoryChunkSize-at, e.size-off))
		fn(e.chunks[off/memoryChunkSize], p[done:done+n], at)
		done, off = done+n, off+int64(n)
	}
	return done, nil
}

// Resize implements File.
func (m *Memory) Resize(size int64) error {
	m.resizing.Lock()
	defer m.resizing.Unlock()
	e := m.load()
	n := int((size + memoryChunkSize - 1) / memoryChunkSize)
	if size < e.size {
		e.chunks = append([]*memoryChunk(nil), e.chunks[:n]...)
		if at := size % memoryChunkSize; at != 0 {
			e.chunks[n-1].write(make([]byte, memoryChunkSize-at), at)
		}
	}
	for len(e.chunks) < n {
		e.chunks = append(e.chunks, new(memoryChunk))
	}
	m.extent.Store(&memoryExtent{size, e.chunks})
	return nil
}

// Size implements File.
func (m *Memory) Size() (int64, error) { return m.load().size, nil }

// Sync implements File.
func (m *Memory) Sync() error { return nil }

// Map implements File.
func (m *Memory) Map(int64) (*Mapping, error) { return nil, errors.ErrUnsupported }

// Removed implements File.
func (m *Memory) Removed() bool { return false }

// Close implements File, and lets the memory go.
func (m *Memory) Close() error {
	m.closed.Store(true)
	m.extent.Store(nil)
	return nil
}
