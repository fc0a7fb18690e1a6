package dump

import (
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

type exporter struct {
	ctx    context.Context
	tx     *recman.Tx
	store  raw.Tx
	codec  jsonpack.Codec
	w      io.Writer
	counts counts

	line, data []byte
}

// Export writes all that tx sees. It tells progress how many of the user's
// records it has passed.
func Export(ctx context.Context, tx *recman.Tx, w io.Writer, progress func(records int64)) error {
	store := raw.Of(tx)
	x := exporter{ctx: ctx, tx: tx, store: store, codec: jsonpack.Codec(store.DB().Serializer().Name()), w: w}
	if err := x.emit(Header{version, string(x.codec)}.appendOpen(nil)); err != nil {
		return err
	}
	var records int64
	for e, err := range store.Entries() {
		if err == nil {
			err = x.record(e)
		}
		if err != nil {
			return err
		}
		if x.counts.IDs++; e.Kind.Counted() {
			records++
			progress(records)
		}
	}
	for _, section := range []func() error{x.names, x.roots, x.entries} {
		if err := section(); err != nil {
			return err
		}
	}
	return json.NewEncoder(w).Encode(map[string]counts{"end": x.counts})
}

// emit closes a line and writes it.
func (x *exporter) emit(open []byte) error {
	if err := x.ctx.Err(); err != nil {
		return err
	}
	open = append(open, "}\n"...)
	x.line = open
	_, err := x.w.Write(x.line)
	return err
}

func (x *exporter) record(e raw.Entry) error {
	out := fmt.Appendf(x.line[:0], `{"id":%d`, e.ID)
	if e.Kind != record.Value {
		out = fmt.Appendf(out, `,"kind":%q`, KindName(e.Kind))
	}
	if !hasBytes(e.Kind) {
		return x.emit(out)
	}
	r, err := x.store.Open(e.ID)
	whole := false
	if err == nil {
		out, whole, err = x.appendRecord(out, e.Kind, r)
	}
	if err != nil {
		return fmt.Errorf("record %d: %w", e.ID, err)
	}
	if err := x.emit(out); err != nil || whole {
		return err
	}
	for at := int64(0); at < r.Size() && err == nil; at += chunkSize {
		if err := x.read(r, at, min(chunkSize, r.Size()-at)); err != nil {
			return fmt.Errorf("record %d: %w", e.ID, err)
		}
		err = x.emit(jsonpack.AppendBase64(append(x.line[:0], `{"chunk":`...), x.data))
	}
	return err
}

func (x *exporter) read(r io.ReaderAt, at, n int64) error {
	x.data = slices.Grow(x.data[:0], int(n))[:n]
	if got, err := r.ReadAt(x.data, at); got < len(x.data) {
		return err
	}
	return nil
}

func (x *exporter) appendRecord(dst []byte, kind record.Kind, r *io.SectionReader) (_ []byte, whole bool, err error) {
	crc := crc32.New(castagnoli)
	long := r.Size() > MaxInline
	switch {
	case !long:
		err = x.read(r, 0, r.Size())
		crc.Write(x.data)
	case isSealed(kind):
		_, err = io.Copy(crc, r)
	}
	if isSealed(kind) {
		dst = fmt.Appendf(dst, `,"crc":%d`, crc.Sum32())
	}
	if long || err != nil {
		return appendSize(dst, r.Size()), false, err
	}
	codec := x.codec
	if !kind.Counted() {
		codec = ""
	}
	dst, whole = appendContent(dst, codec, x.data)
	return dst, whole, nil
}

func (x *exporter) names() error {
	for n, err := range x.tx.Names() {
		if err == nil {
			out := jsonpack.AppendString(append(x.line[:0], `{"name":`...), []byte(n.Name))
			err = x.emit(fmt.Appendf(out, `,"id":%d`, n.ID))
		}
		if err != nil {
			return err
		}
		x.counts.Names++
	}
	return nil
}

func (x *exporter) roots() error {
	for i := range recman.NumRoots {
		id, err := x.tx.Root(i)
		if err == nil && id != 0 {
			x.counts.Roots++
			err = x.emit(fmt.Appendf(x.line[:0], `{"root":%d,"id":%d`, i, id))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (x *exporter) entries() error {
	for text, err := range entryLines(x.ctx, x.store) {
		if err == nil {
			_, err = x.w.Write(text)
		}
		if err != nil {
			return err
		}
		x.counts.Entries++
	}
	return nil
}
