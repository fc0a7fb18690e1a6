package recman

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/gojdbm/gojdbm/internal/base/record"
)

// InsertStream stores all that r gives as a new record, of any length, with
// little memory. If r fails, nothing is left behind. It is an ordinary record:
// any record can be read with FetchBytes or with OpenStream.
func (tx *Tx) InsertStream(r io.Reader) (id ID, err error) {
	if err = errNoReader; r != nil {
		id, err = tx.insert(change{kind: record.Value, from: r})
	}
	return id, tx.owner().failed("insert", err)
}

// UpdateStream replaces a record with all that r gives. If r fails, the record
// stays as it was.
func (tx *Tx) UpdateStream(id ID, r io.Reader) error {
	err := errNoReader
	if r != nil {
		err = tx.update(id, change{from: r})
	}
	return tx.owner().failedOn("update", id, err)
}

var errNoReader = fmt.Errorf("%w: a nil reader", ErrInvalid)

// Stream reads one record, a verified chunk at a time. It needs no closing, and
// lasts as long as its transaction. If that changes the record, later reads give
// ErrConflict. ReadAt may be called from several goroutines, while a writing
// transaction does nothing else.
type Stream struct{ r *io.SectionReader }

// OpenStream opens a record for reading in parts.
func (tx *Tx) OpenStream(id ID) (*Stream, error) {
	e, err := tx.fetchable(id)
	var r *io.SectionReader
	if err == nil {
		r, err = tx.open(e)
	}
	if err != nil {
		return nil, tx.owner().failedOn("open", id, err)
	}
	return &Stream{r}, nil
}

var errNoStream = fmt.Errorf("recman: read: %w: a nil or zero Stream; OpenStream makes one", ErrInvalid)

func (s *Stream) valid() bool { return s != nil && s.r != nil }

// Size returns the record's length in bytes.
func (s *Stream) Size() int64 {
	if !s.valid() {
		return 0
	}
	return s.r.Size()
}

// Read implements io.Reader.
func (s *Stream) Read(p []byte) (int, error) {
	if !s.valid() {
		return 0, errNoStream
	}
	return s.r.Read(p)
}

// ReadAt implements io.ReaderAt.
func (s *Stream) ReadAt(p []byte, off int64) (int, error) {
	switch {
	case !s.valid():
		return 0, errNoStream
	case off < 0:
		return 0, fmt.Errorf("recman: read: %w: offset %d", ErrInvalid, off)
	}
	return s.r.ReadAt(p, off)
}

// Seek implements io.Seeker. It reads nothing.
func (s *Stream) Seek(offset int64, whence int) (int64, error) {
	if !s.valid() {
		return 0, errNoStream
	}
	at, err := s.r.Seek(offset, whence)
	if err != nil {
		return 0, fmt.Errorf("recman: seek: %w: offset %d, whence %d", ErrInvalid, offset, whence)
	}
	return at, nil
}

func (tx *Tx) open(e entry) (*io.SectionReader, error) {
	r, err := tx.source.open(e)
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(guardedReader{tx, e, r}, 0, r.Size()), nil
}

// guardedReader reads a record while its transaction lasts and leaves it as it is.
type guardedReader struct {
	tx    *Tx
	entry entry
	r     io.ReaderAt
}

func (g guardedReader) ReadAt(p []byte, off int64) (n int, err error) {
	if g.tx.sink != nil {
		// Even reading changes a writing transaction's state.
		g.tx.reading.Lock()
		defer g.tx.reading.Unlock()
	}
	if err = g.tx.readErr(); err == nil && g.tx.sink != nil {
		var now entry
		if now, err = g.tx.source.lookup(g.entry.ID); errors.Is(err, ErrNotFound) || err == nil && now != g.entry {
			err = fmt.Errorf("%w: the record has changed since the stream was opened", ErrConflict)
		}
	}
	if err == nil {
		n, err = g.r.ReadAt(p, off)
	}
	if errors.Is(err, io.EOF) {
		return n, err
	}
	return n, g.tx.db.failedOn("read", ID(g.entry.ID), err)
}

// contextReader ends an upload when its context ends.
type contextReader struct {
	ctx context.Context
	r   io.Reader
}

func (c contextReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.r.Read(p)
}

// unstalled fails a reader that keeps giving neither bytes nor an error.
type unstalled struct {
	io.Reader
	idle int
}

func (u *unstalled) Read(p []byte) (int, error) {
	n, err := u.Reader.Read(p)
	if u.idle++; n > 0 || err != nil {
		u.idle = 0
	} else if u.idle == 100 {
		err = io.ErrNoProgress
	}
	return n, err
}
