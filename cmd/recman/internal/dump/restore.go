package dump

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/input"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/serializer"
)

// batchSize is how many records, names and roots go in one commit.
const batchSize = 50_000

var (
	errTruncated = errors.New("the export is cut short: its closing line is missing")
	errEntry     = errors.New("this is not the entry that the maps' records have here; the entries of maps cannot be edited")
)

type restorer struct {
	ctx    context.Context
	in     *input.Reader
	codec  jsonpack.Codec
	counts counts

	at   input.Value // the line at hand
	line line
}

// Restore reads the lines after the header h into db, which is new and has h's
// serializer. It commits as it goes, so after an error db must be thrown away.
func Restore(ctx context.Context, db *recman.DB, h Header, in *input.Reader) error {
	if h.Version != version {
		return fmt.Errorf("line 1: the export has version %d, and this tool reads version %d", h.Version, version)
	}
	r := restorer{ctx: ctx, in: in, codec: jsonpack.Codec(h.Serializer), at: input.Value{Line: 1}}
	err := r.advance()
	for err == nil && r.restorable() {
		err = db.Write(r.batch)
	}
	if err == nil {
		err = db.View(r.compareEntries)
	}
	if err == nil {
		err = r.finish()
	}
	return err
}

// advance reads the next line.
func (r *restorer) advance() error {
	v, err := r.in.Next()
	if errors.Is(err, io.EOF) {
		return r.at.Fail(errTruncated)
	}
	if err = cmp.Or(r.ctx.Err(), err); err != nil {
		return err
	}
	r.at = v
	if r.line, err = parseLine(v.Text); err != nil {
		return v.Fail(fmt.Errorf("not a line of an export: %w", err))
	}
	return nil
}

func (r *restorer) restorable() bool { return r.line.Map == nil && r.line.End == nil }

func (r *restorer) batch(tx *recman.Tx) error {
	for n := 0; n < batchSize && r.restorable(); n++ {
		var err error
		switch at, l := r.at, r.line; {
		case l.ID == nil:
			err = at.Fail(errors.New("not a line of an export: it has no id"))
		case l.Name != nil:
			r.counts.Names++
			err = wrap(at, setName(tx, l))
		case l.Root != nil:
			r.counts.Roots++
			err = wrap(at, setRoot(tx, l))
		default:
			r.counts.IDs++
			err = r.record(raw.Of(tx), at, l)
		}
		if err == nil {
			err = r.advance()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func wrap(at input.Value, err error) error {
	if err == nil {
		return nil
	}
	return at.Fail(err)
}

// parseText reads a JSON string or a $string.
func parseText(text []byte) (s string, err error) {
	packed, err := jsonpack.Msgpack.FromJSON(text)
	if err == nil {
		err = serializer.Msgpack().Decode(packed, &s)
	}
	return s, err
}

func setName(tx *recman.Tx, l line) error {
	name, err := parseText(l.Name)
	if err != nil {
		return err
	}
	if _, err := tx.Named(name); err == nil {
		return fmt.Errorf("the name %q is given twice", name)
	}
	return tx.SetNamed(name, recman.ID(*l.ID))
}

func setRoot(tx *recman.Tx, l line) error {
	if id, _ := tx.Root(*l.Root); id != 0 {
		return fmt.Errorf("root %d is given twice", *l.Root)
	}
	return tx.SetRoot(*l.Root, recman.ID(*l.ID))
}

func (r *restorer) record(store raw.Tx, at input.Value, l line) error {
	fail := func(err error) error { return at.Fail(fmt.Errorf("record %d: %w", *l.ID, err)) }
	kind, ok := kindNamed(l.Kind)
	if !ok {
		return fail(fmt.Errorf("unknown kind %q", l.Kind))
	}
	data, err := r.content(kind, l)
	if err != nil {
		return fail(err)
	}
	var from io.Reader
	stream := &chunks{r: r}
	if l.Size != nil {
		from, stream.left = stream, *l.Size
	} else if hasBytes(kind) {
		from, stream.crc = bytes.NewReader(data), crc32.Checksum(data, castagnoli)
	}
	if err := store.Restore(record.ID(*l.ID), kind, from); err != nil {
		return cmp.Or(stream.err, fail(err))
	}
	if isSealed(kind) && (l.CRC == nil || *l.CRC != stream.crc) {
		return fail(errors.New("its crc does not match; a record of a map, table or cache cannot be edited"))
	}
	return nil
}

// content returns the bytes that are on a record's own line.
func (r *restorer) content(kind record.Kind, l line) ([]byte, error) {
	forms := 0
	for _, given := range []bool{l.Value != nil, l.Text != nil, l.Bytes != nil, l.Size != nil} {
		if given {
			forms++
		}
	}
	switch {
	case !hasBytes(kind) && forms > 0:
		return nil, fmt.Errorf("a %s id has no content", KindName(kind))
	case hasBytes(kind) && forms != 1:
		return nil, errors.New(`it must have one of "value", "text", "bytes" and "size"`)
	case l.Size != nil && *l.Size < 0:
		return nil, errors.New("its size is negative")
	case l.Value != nil:
		return r.codec.FromJSON(l.Value)
	case l.Text != nil:
		text, err := parseText(l.Text)
		return []byte(text), err
	case l.Bytes != nil:
		return *l.Bytes, nil
	}
	return nil, nil
}

// chunks reads a record from the lines that follow its own.
type chunks struct {
	r    *restorer
	left int64 // in the lines that are yet to be read
	rest []byte
	crc  uint32
	err  error
}

func (c *chunks) Read(p []byte) (int, error) {
	if len(c.rest) == 0 && c.err == nil {
		if c.left == 0 {
			return 0, io.EOF
		}
		c.err = c.next()
	}
	n := copy(p, c.rest)
	c.rest = c.rest[n:]
	return n, c.err
}

func (c *chunks) next() error {
	if err := c.r.advance(); err != nil {
		return err
	}
	chunk := c.r.line.Chunk
	if len(chunk) == 0 || int64(len(chunk)) > c.left {
		return c.r.at.Fail(fmt.Errorf("expected a chunk with some of the last %d bytes of a record", c.left))
	}
	c.rest, c.left, c.crc = chunk, c.left-int64(len(chunk)), crc32.Update(c.crc, castagnoli, chunk)
	return nil
}

// compareEntries checks that the lines for people say what was restored.
func (r *restorer) compareEntries(tx *recman.Tx) error {
	for want, err := range entryLines(r.ctx, raw.Of(tx)) {
		if err != nil {
			return r.at.Fail(fmt.Errorf("the records before this line are not whole: %w", err))
		}
		if !sameJSON(want, r.at.Text) {
			return r.at.Fail(errEntry)
		}
		r.counts.Entries++
		if err := r.advance(); err != nil {
			return err
		}
	}
	return nil
}

func (r *restorer) finish() error {
	if r.restorable() {
		return r.at.Fail(errors.New("records, names and roots must come before the entries of maps"))
	}
	if r.line.End == nil {
		return r.at.Fail(errEntry)
	}
	if said := *r.line.End; said != r.counts {
		return r.at.Fail(fmt.Errorf("lines are missing or were added: the closing line counts %+v, but there are %+v", said, r.counts))
	}
	v, err := r.in.Next()
	if err == nil {
		return v.Fail(errors.New("more follows the export's closing line"))
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
