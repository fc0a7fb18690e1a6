package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/dump"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/input"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

type getter struct {
	*app
	raw, pretty bool
	to          string
}

func (a *app) getCommand() *cobra.Command {
	g := getter{app: a}
	cmd := &cobra.Command{
		Use:   "get FILE ID|NAME [KEY]",
		Short: "Print a record, or an entry of a map or a cache",
		Long: `Get prints a record as JSON. One that is no value comes as its bytes, unless they
would garble a terminal. Some bytes happen to be a value too, so pass --raw for
a record that was stored raw, and --json to have JSON or an error.

With KEY, which is JSON or a bare string, it prints that entry of a map or a
cache. To find a row by an index, see 'recman help ls'.

` + targetHelp,
		Example: `  recman get shop.db 1
  recman get shop.db settings --at 41
  recman get shop.db stock apples
  recman get shop.db 7 --raw -o photo.jpg`,
		ValidArgsFunction: a.completeNames,
	}
	cmd.Flags().BoolVar(&g.raw, "raw", false, "write the bytes as they are")
	cmd.Flags().BoolVar(&a.json, "json", false, "fail if the record has no JSON form")
	cmd.Flags().BoolVar(&g.pretty, "pretty", false, "indent the JSON")
	addOutput(cmd, &g.to)
	cmd.MarkFlagsMutuallyExclusive("raw", "json")
	a.addAt(cmd)
	return a.command(cmd, 2, 3, func(args []string) error {
		return a.view(args[0], func(tx *recman.Tx) error {
			t, err := resolve(tx, args[1])
			if err != nil {
				return err
			}
			r, err := openValue(tx, t, args[2:])
			if err != nil {
				return err
			}
			if err := g.print(codecOf(tx), r); err != nil {
				return fmt.Errorf("%v: %w", t, err)
			}
			return nil
		})
	})
}

// openValue opens a record or, if there is a key, that entry of a map or a cache.
func openValue(tx *recman.Tx, t target, key []string) (*io.SectionReader, error) {
	switch {
	case len(key) > 0 && (t.Kind == record.Map || t.Kind == record.Cache):
		value, err := findEntry(tx, t, key[0])
		return io.NewSectionReader(bytes.NewReader(value), 0, int64(len(value))), err
	case len(key) > 0:
		return nil, t.mismatch("only a map or a cache has keys")
	case t.Kind.IsHead():
		return nil, t.mismatch("'recman ls FILE ID|NAME' lists it")
	case t.Kind == record.Node:
		return nil, t.mismatch("it is no value of the user's")
	}
	r, err := raw.Of(tx).Open(t.ID)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", t, err)
	}
	return r, nil
}

func (g *getter) print(codec jsonpack.Codec, r *io.SectionReader) error {
	if g.raw {
		return g.printBytes(r)
	}
	why := fmt.Errorf("over %d MiB is too long for JSON", input.MaxValue>>20)
	if r.Size() <= input.MaxValue {
		data, err := readStart(r, r.Size())
		if err != nil {
			return err
		}
		if data, why = codec.ToJSON(nil, data); why == nil {
			return g.printValue(data)
		}
	}
	if g.json {
		return why
	}
	if !toTerminal(g.to) {
		g.note("Writing raw bytes: %v.", why)
	}
	return g.printBytes(r)
}

func (g *getter) printValue(text []byte) error {
	var indented bytes.Buffer
	if g.pretty && json.Indent(&indented, text, "", "  ") == nil {
		text = indented.Bytes()
	}
	return g.output(g.to, func(w io.Writer) error {
		_, err := w.Write(append(text, '\n'))
		return err
	})
}

func (g *getter) printBytes(r *io.SectionReader) error {
	if toTerminal(g.to) {
		data, err := readStart(r, dump.MaxInline)
		if err != nil {
			return err
		}
		if r.Size() > dump.MaxInline || !console.IsText(data) {
			return errors.New(console.Bytes(r.Size()) + " of raw bytes are not for a terminal; pass -o FILE, or use a pipe")
		}
	}
	p := g.outputProgress(g.to, "Writing", console.Bytes)
	defer p.Stop()
	p.Set(0, r.Size())
	return g.output(g.to, func(w io.Writer) error {
		_, err := io.Copy(io.MultiWriter(w, p), r)
		return err
	})
}

// readStart returns the first n bytes of r, or all if it has fewer.
func readStart(r *io.SectionReader, n int64) ([]byte, error) {
	data := make([]byte, min(n, r.Size()))
	_, err := io.ReadFull(io.NewSectionReader(r, 0, r.Size()), data)
	return data, err
}
