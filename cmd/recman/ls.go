package main

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/dump"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
	"github.com/gojdbm/gojdbm/recman"
)

// previewWidth is how many characters of a value a listing for people shows.
const previewWidth = 44

// errEnough ends a listing at its --limit.
var errEnough = errors.New("the limit is reached")

type lister struct {
	*app
	all          bool
	limit, lines uint64
	lookup       lookup
	store        raw.Tx
	codec        jsonpack.Codec
}

func (a *app) lsCommand() *cobra.Command {
	l := lister{app: a}
	cmd := &cobra.Command{
		Use:   "ls FILE [MAP|TABLE|CACHE]",
		Short: "List the records, or what a map, a table or a cache holds",
		Long: `Ls lists the records of a store with their ids, kinds, sizes and the start of
their values. Given the id or the name of a map, a table or a cache, it lists the
entries or the rows. With --json it prints JSON Lines with whole values, up to
1 MiB each.

With --index it lists a table's rows in the order of that index: all of them,
those with one key, or those in a range. A key is JSON or a bare string.

` + targetHelp,
		Example: `  recman ls shop.db
  recman ls shop.db stock --limit 10
  recman ls shop.db users --indexes
  recman ls shop.db users --index email --key ada@example.com
  recman ls shop.db users --index age --from 18 --before 30
  recman ls shop.db users --json | jq .value.Email`,
		ValidArgsFunction: a.completeNames,
	}
	cmd.Flags().BoolVarP(&l.all, "all", "a", false, "also list dead and reserved ids, the inner records of structures, and expired entries")
	cmd.Flags().Uint64VarP(&l.limit, "limit", "n", 0, "stop after this many lines")
	l.lookup.addFlags(cmd)
	a.addJSON(cmd)
	a.addAt(cmd)
	return a.command(cmd, 1, 2, func(args []string) error {
		if err := l.lookup.check(len(args) > 1); err != nil {
			return err
		}
		return a.view(args[0], func(tx *recman.Tx) error {
			l.store, l.codec = raw.Of(tx), codecOf(tx)
			if err := l.list(tx, args[1:]); !errors.Is(err, errEnough) {
				return err
			}
			return nil
		})
	})
}

func (l *lister) list(tx *recman.Tx, arg []string) error {
	if len(arg) == 0 {
		return l.records()
	}
	t, err := resolve(tx, arg[0])
	switch {
	case err != nil:
		return err
	case t.Kind == record.Table:
		return l.table(t)
	case l.lookup.wanted():
		return t.mismatch("only a table has indexes")
	case t.Kind == record.Map:
		return l.entries(t.ID)
	case t.Kind == record.Cache:
		return l.cacheEntries(t.ID)
	}
	return t.mismatch("only a map or a table or a cache can be listed")
}

// heading prints the names of columns, for a person but not for a pipe.
func (a *app) heading(format string, names ...any) {
	if !a.json && toTerminal(standardStream) {
		fmt.Fprintf(a.out, format, names...)
	}
}

func (l *lister) printf(format string, args ...any) error {
	_, err := fmt.Fprintf(l.out, format, args...)
	if l.lines++; err == nil && l.lines == l.limit {
		return errEnough
	}
	return err
}

// recordColumns has room for any id: one in a reused slot has 13 to 16 digits.
const recordColumns = "%-16v %-8s %8v  %s\n"

func (l *lister) records() error {
	l.heading(recordColumns, "ID", "KIND", "BYTES", "VALUE")
	for e, err := range l.store.Entries() {
		if err = cmp.Or(err, l.ctx.Err()); err == nil && (l.all || e.Kind.Counted() || e.Kind.IsHead()) {
			err = l.record(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lister) rows(ids iter.Seq2[record.ID, error]) error {
	l.heading(recordColumns, "ID", "KIND", "BYTES", "VALUE")
	for id, err := range ids {
		if err == nil {
			err = l.record(raw.Entry{ID: id, Kind: record.Row})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lister) record(e raw.Entry) error {
	size, content, err := l.describe(e)
	if err != nil {
		return fmt.Errorf("record %d: %w", e.ID, err)
	}
	if l.json {
		return l.printf(`{"id":%d,"kind":%q,"size":%d%s}`+"\n", e.ID, dump.KindName(e.Kind), size, content)
	}
	return l.printf(recordColumns, e.ID, dump.KindName(e.Kind), size, content)
}

// describe returns a record's length, and what a listing says of its content.
func (l *lister) describe(e raw.Entry) (size int64, content string, err error) {
	if e.Kind == record.Dead || e.Kind == record.Reserved {
		return 0, "", nil
	}
	r, err := l.store.Open(e.ID)
	if err != nil {
		return 0, "", err
	}
	switch {
	case e.Kind == record.Map:
		content, err = l.describeMap(e.ID)
	case e.Kind == record.Table:
		content, err = l.describeTable(e.ID)
	case e.Kind == record.Cache:
		content, err = l.describeCache(e.ID)
	case e.Kind.Counted() && r.Size() > dump.MaxInline:
		content = l.tooLong()
	case e.Kind.Counted():
		var data []byte
		data, err = readStart(r, r.Size())
		content = l.content(data)
	}
	return r.Size(), content, err
}

func (l *lister) describeMap(id record.ID) (string, error) {
	m, err := tree.OpenMap(l.store, id, keys.Any)
	if err != nil {
		return "", err
	}
	n, err := m.Len()
	return l.count(n, "entry"), err
}

func (l *lister) describeTable(id record.ID) (string, error) {
	set, err := rowset.Open(l.store, id)
	if err != nil {
		return "", err
	}
	n, err := set.Len()
	return l.count(n, "row"), err
}

func (l *lister) count(n int64, noun string) string {
	if l.json {
		return `,"count":` + strconv.FormatInt(n, 10)
	}
	return "(" + console.Count(n, noun) + ")"
}

func (l *lister) tooLong() string {
	if l.json {
		return ""
	}
	return "(too long to show)"
}

// content returns a value as a member of a JSON object, or as a preview.
func (l *lister) content(data []byte) string {
	if len(data) > dump.MaxInline {
		return l.tooLong()
	}
	text, err := l.codec.ToJSON(nil, data)
	switch {
	case err == nil && l.json:
		return `,"value":` + string(text)
	case err == nil:
		return console.Shorten(string(text), previewWidth)
	case l.json:
		return `,"bytes":` + string(jsonpack.AppendBase64(nil, data))
	}
	return console.Shorten("(raw) "+strconv.Quote(string(data[:min(len(data), 4*previewWidth)])), previewWidth)
}

func (l *lister) entries(id record.ID) error {
	const columns = "%-24s  %s\n"
	m, err := tree.OpenMap(l.store, id, keys.Any)
	if err != nil {
		return err
	}
	l.heading(columns, "KEY", "VALUE")
	c := m.Scan(keys.Span{}, false)
	defer c.Close()
	for c.Next() {
		value, unreadable := c.Value()
		key, err := jsonpack.KeyToJSON(nil, c.Key())
		switch err = cmp.Or(unreadable, err); {
		case err != nil:
		case l.json:
			err = l.printf(`{"key":%s,"size":%d%s}`+"\n", key, len(value), l.content(value))
		default:
			err = l.printf(columns, key, l.content(value))
		}
		if err != nil {
			return err
		}
	}
	return c.Err()
}
