package jdbm

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/tree"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// ErrDamaged means that the files contradict themselves. The error gives the
// file and the offset, and also matches [recman.ErrCorrupt].
var ErrDamaged = recfile.ErrDamaged

// An ID is a jdbm record id, which an import keeps. As the value of a name or
// root, it can be any 64 bits.
type ID = recman.ID

// Info describes a database.
type Info struct {
	// Base is the path that jdbm was given, to which it adds suffixes.
	Base string
	// Version is 1 for jdbm 1.0, 1.1 and the Apache Directory forks, and 2 for jdbm2.
	Version    int
	BlockSize  int
	Compressed bool
	// Records counts the live records, those that make up trees included.
	Records int64
	// Replayed counts the transactions that were read from a log.
	Replayed int
}

// A Record is a live record.
type Record struct {
	ID ID
	// Data is what the program's serializer wrote, decompressed if need be.
	Data []byte
}

// A Reader reads one jdbm database. It is for one goroutine at a time.
type Reader struct {
	opts      Options
	store     *recfile.Store
	forest    *tree.Forest
	java      java.Parser
	jdbm2     jdbm2.Parser
	converter *convert.Converter // for what no summary counts
	names     directory
	plan      *plan // nil until needed
	closed    bool

	decoder       *layout.Decoder
	treeLayouts   chosen[[2]*layout.Layout]
	recordLayouts chosen[*layout.Layout]
}

// Open opens a database for reading. src is its base name or any of its files.
//
// Other files give [recman.ErrFormat], with what they are if that is known:
// JDBM3, MapDB, SQLite and others.
func Open(src string, opts *Options) (*Reader, error) {
	r := new(Reader)
	if opts != nil {
		r.opts = *opts
	}
	var err error
	if r.jdbm2.Charset, err = r.opts.decoder(); err != nil {
		return nil, err
	}
	r.store, err = recfile.Open(src, recfile.Options{Salvage: r.opts.Salvage, Compressed: r.opts.Compressed})
	if err != nil {
		return nil, err
	}
	r.forest = tree.NewForest(r.store, &r.jdbm2)
	r.converter = r.opts.newConverter()
	r.decoder = layout.NewDecoder(&r.jdbm2)
	if err = r.readNames(); err == nil {
		err = r.chooseLayouts()
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Close closes the files. Reading records then fails with [fs.ErrClosed].
func (r *Reader) Close() error {
	if r.closed {
		return fs.ErrClosed
	}
	r.closed = true
	return r.store.Close()
}

// Info describes the database.
func (r *Reader) Info() Info {
	s := r.store
	return Info{
		Base: s.Base, Version: int(s.Family), BlockSize: s.BlockSize(), Compressed: s.Compressed,
		Records: s.Count, Replayed: s.Replayed,
	}
}

// Roots returns all roots, set or not. Root 0 is the id of the name directory.
// In jdbm2, root 1 is the version of the format.
func (r *Reader) Roots() []ID {
	roots := make([]ID, len(r.store.Roots))
	for i, root := range r.store.Roots {
		roots[i] = ID(root)
	}
	return roots
}

// Names returns the named objects.
func (r *Reader) Names() map[string]ID { return maps.Clone(r.names.ids) }

// Records yields the live records by ascending id, and ends at the first error.
// The Data of one is valid until the next.
func (r *Reader) Records() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for record, err := range r.store.Records() {
			if err != nil {
				yield(Record{}, err)
			} else if !yield(Record{ID(record.ID), record.Data}, nil) {
				return
			}
		}
	}
}

// FetchBytes returns the Data of a record, which the caller may keep. An id
// that is not live gives [recman.ErrNotFound].
func (r *Reader) FetchBytes(id ID) ([]byte, error) {
	if r.store.Deleted(recid.ID(id)) {
		return nil, fmt.Errorf("record %d: %w", id, recman.ErrNotFound)
	}
	var record recfile.Record
	if err := r.store.Read(recid.ID(id), &record); err != nil {
		return nil, err
	}
	return record.Data, nil
}

// Fetch converts a record and stores it in what into points at.
//
// It goes by the record alone, whereas [Import] also goes by the trees that refer
// to it. So does Fetch if the options have TreeRecords, KeepAmbiguous or layouts
// for records; the first call then reads the whole database.
func (r *Reader) Fetch(id ID, into any) error {
	data, err := r.FetchBytes(id)
	p := new(plan)
	if err == nil && r.opts.askAboutTrees() {
		p, err = r.makePlan(context.Background())
	}
	if err != nil {
		return err
	}
	if data, _, err = r.convertRecord(r.converter, p, id, data); err == nil {
		err = Value{data}.Decode(into)
	}
	if err != nil {
		return fmt.Errorf("record %d: %w", id, err)
	}
	return nil
}

// parse reads what jdbm's default serializer writes.
func (r *Reader) parse(data []byte) (java.Value, error) {
	if r.store.Family == recfile.JDBM1 {
		return r.java.Value(data)
	}
	forget := r.jdbm2.OnTrial()
	v, err := r.jdbm2.Value(data)
	if err != nil {
		forget()
		return nil, fmt.Errorf("not in jdbm2's serialization: %w", err)
	}
	return v, nil
}

// forgive turns damage to names or trees into a warning and nil: when
// salvaging, and when a crash inside a commit accounts for it.
func (r *Reader) forgive(id recid.ID, err error) error {
	if r.store.Interrupted && errors.Is(err, ErrDamaged) {
		r.store.Warnings.Add(warn.TornCheckpoint, id, "%v", err)
		return nil
	}
	return r.store.Forgive(id, err)
}
