package vfs

import (
	"encoding/binary"
	"errors"
	"math"
	"runtime/debug"
	"sync/atomic"
)

// Mapping is a read-only view of a file that follows the writes to it. Its
// reads report false where a plain access would fault, as past the end of a
// file that was cut, and so does a nil Mapping.
type Mapping struct {
	data   []byte
	slack  int64 // how far the file may outgrow data before mapping again pays
	unmap  func() error
	advise func(readAhead bool) // nil if the system takes no such advice
}

// mapped is the bytes of address space that the process's stores take.
var mapped atomic.Int64

// newMapping maps so many bytes, unless the stores would then take over an eighth
// of the address space. A Go process dies when its heap finds none left, while a
// store can do without a mapping.
func newMapping(length, space int64, mapFile func(length int) (*Mapping, error)) (m *Mapping, err error) {
	if math.MaxInt == math.MaxInt32 {
		space = min(space, 1<<32)
	}
	if err = errors.ErrUnsupported; mapped.Add(length) <= space/8 {
		m, err = mapFile(int(length))
	}
	if err != nil {
		mapped.Add(-length)
		return nil, err
	}
	m.SetReadAhead(false)
	unmap := m.unmap
	m.unmap = func() error {
		mapped.Add(-length)
		return unmap()
	}
	return m, nil
}

// Outgrown reports whether a file of this size should be mapped anew.
func (m *Mapping) Outgrown(size int64) bool {
	return m == nil || size > int64(len(m.data))+m.slack
}

// SetReadAhead says whether a read of a page that is not in memory should bring
// in its neighbours too, which may be megabytes. In a new mapping it does not.
func (m *Mapping) SetReadAhead(on bool) {
	if m != nil && m.advise != nil {
		m.advise(on)
	}
}

// Unmap ends the mapping. A read that is under way, or follows, fails or gives
// bytes from elsewhere.
func (m *Mapping) Unmap() error { return m.unmap() }

// Copy fills dst from off.
func (m *Mapping) Copy(dst []byte, off int64) (ok bool) {
	if m == nil {
		return false
	}
	w := m.Enter()
	defer w.Leave(&ok)
	from, covered := w.Bytes(off, len(dst))
	copy(dst, from)
	return covered
}

// Pair returns the two little-endian words at off.
func (m *Mapping) Pair(off int64) (a, b uint64, ok bool) {
	if m == nil {
		return 0, 0, false
	}
	w := m.Enter()
	defer w.Leave(&ok)
	return w.Pair(off)
}

// Window lets one goroutine make several reads of a mapping under one guard
// against faults, which costs more than a read.
type Window struct {
	m       *Mapping
	guarded bool // the goroutine was so before
}

// Enter opens a window on m, which is not nil. The caller defers Leave.
func (m *Mapping) Enter() Window { return Window{m, debug.SetPanicOnFault(true)} }

// Leave closes the window. A fault, or any other panic, ends here: the function
// that deferred Leave returns, and its result ok is still false.
func (w Window) Leave(ok *bool) {
	debug.SetPanicOnFault(w.guarded)
	if !*ok {
		_ = recover()
	}
}

// Bytes returns the n mapped bytes at off, for use until Leave.
func (w Window) Bytes(off int64, n int) ([]byte, bool) {
	if off < 0 || off > int64(len(w.m.data)-n) {
		return nil, false
	}
	return w.m.data[off : off+int64(n)], true
}

// Pair returns the two little-endian words at off.
func (w Window) Pair(off int64) (a, b uint64, ok bool) {
	if data := w.m.data; off >= 0 && off <= int64(len(data))-16 {
		p := (*[16]byte)(data[off : off+16 : off+16])
		return binary.LittleEndian.Uint64(p[:8]), binary.LittleEndian.Uint64(p[8:]), true
	}
	return 0, 0, false
}
