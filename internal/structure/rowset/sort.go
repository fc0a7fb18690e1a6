package rowset

import (
	"bytes"
	"container/heap"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// limits bound the memory of a sorter.
type limits struct {
	runBytes   int // of entries that are sorted in memory
	chunkBytes int // of one record of a run
	fanIn      int // runs that are merged at once, with one chunk of each in memory
}

var sortLimits = limits{runBytes: 8 << 20, chunkBytes: 64 << 10, fanIn: 128}

// entryOverhead is what an entry costs in memory besides its bytes.
const entryOverhead = 32

// A sorter is an external merge sort of byte strings that are not empty. What it
// cannot hold goes to records of the transaction, so no key leaves the store, and
// a rollback or a crash leaves nothing behind. It deletes each as it reads it.
type sorter struct {
	limits
	tx      raw.Tx
	entries [][]byte
	held    int
	runs    []*run
}

// A source calls fn with entries in ascending order. Each is valid during its call.
type source func(fn func(entry []byte) error) error

// add keeps entry.
func (s *sorter) add(entry []byte) error {
	s.entries = append(s.entries, entry)
	if s.held += len(entry) + entryOverhead; s.held < s.runBytes {
		return nil
	}
	return s.spill(s.drainMemory)
}

// drain is the source of all that was added.
func (s *sorter) drain(fn func(entry []byte) error) error {
	if len(s.runs) == 0 {
		return s.drainMemory(fn)
	}
	err := s.spill(s.drainMemory)
	for s.entries = nil; err == nil && len(s.runs) > s.fanIn; {
		first := merger(s.runs[:s.fanIn])
		s.runs = s.runs[s.fanIn:]
		err = s.spill(first.drain)
	}
	if err != nil {
		return err
	}
	return merger(s.runs).drain(fn)
}

func (s *sorter) drainMemory(fn func(entry []byte) error) error {
	slices.SortFunc(s.entries, bytes.Compare)
	for _, entry := range s.entries {
		if err := fn(entry); err != nil {
			return err
		}
	}
	clear(s.entries)
	s.entries, s.held = s.entries[:0], 0
	return nil
}

// spill writes a new run.
func (s *sorter) spill(from source) error {
	r := &run{tx: s.tx}
	var chunk []byte
	write := func() error {
		id, err := s.tx.Insert(record.Node, chunk)
		r.chunks, chunk = append(r.chunks, id), chunk[:0]
		return err
	}
	err := from(func(entry []byte) error {
		if chunk = appendText(chunk, entry); len(chunk) < s.chunkBytes {
			return nil
		}
		return write()
	})
	if err == nil && len(chunk) > 0 {
		err = write()
	}
	s.runs = append(s.runs, r)
	return err
}

// A run is sorted entries, each as text, in a list of records.
type run struct {
	tx     raw.Tx
	chunks []record.ID // not read yet
	chunk  []byte
	reader
	entry []byte // the current one; nil at the end
}

func (r *run) next() (err error) {
	if len(r.rest) == 0 && len(r.chunks) == 0 {
		*r = run{}
		return nil
	}
	if len(r.rest) == 0 {
		if r.chunk, _, err = r.tx.Read(r.chunks[0], r.chunk[:0]); err == nil {
			err = r.tx.Delete(r.chunks[0])
		}
		r.rest, r.chunks = r.chunk, r.chunks[1:]
	}
	if r.entry = r.text(); err == nil && r.failed {
		err = fault.Corruptf("the sorted keys of a new index are malformed")
	}
	return err
}

// A merger is a heap of runs, by their current entries, with those that have
// ended last.
type merger []*run

func (m merger) Len() int      { return len(m) }
func (m merger) Swap(i, j int) { m[i], m[j] = m[j], m[i] }
func (m merger) Push(any)      {} // only Init and Fix are used
func (m merger) Pop() any      { return nil }

func (m merger) Less(i, j int) bool {
	a, b := m[i].entry, m[j].entry
	return a != nil && (b == nil || bytes.Compare(a, b) < 0)
}

func (m merger) drain(fn func(entry []byte) error) error {
	for _, r := range m {
		if err := r.next(); err != nil {
			return err
		}
	}
	runs := heap.Interface(m)
	for heap.Init(runs); m[0].entry != nil; heap.Fix(runs, 0) {
		if err := fn(m[0].entry); err != nil {
			return err
		}
		if err := m[0].next(); err != nil {
			return err
		}
	}
	return nil
}
