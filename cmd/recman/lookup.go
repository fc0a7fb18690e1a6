package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
)

// text is the value of a flag for which the empty string is a value too.
type text struct {
	value string
	given bool
}

func (t *text) String() string { return t.value }
func (t *text) Type() string   { return "string" }

func (t *text) Set(s string) error {
	*t = text{s, true}
	return nil
}

// A lookup is what ls is asked of a table's indexes.
type lookup struct {
	indexes                  bool
	index, key, from, before text
}

func (q *lookup) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&q.indexes, "indexes", false, "list the indexes of a table")
	cmd.Flags().Var(&q.index, "index", "list a table's rows by the index with this `name`")
	cmd.Flags().Var(&q.key, "key", "only the rows that have this `key` in the index")
	cmd.Flags().Var(&q.from, "from", "only the rows from this `key` on")
	cmd.Flags().Var(&q.before, "before", "only the rows before this `key`")
	cmd.MarkFlagsMutuallyExclusive("index", "indexes")
	cmd.MarkFlagsMutuallyExclusive("key", "from")
	cmd.MarkFlagsMutuallyExclusive("key", "before")
}

func (q *lookup) wanted() bool { return q.indexes || q.index.given }

func (q *lookup) check(hasTable bool) error {
	switch {
	case !q.index.given && (q.key.given || q.from.given || q.before.given):
		return usageError{errors.New("--key, --from and --before need --index")}
	case q.wanted() && !hasTable:
		return usageError{errors.New("--index and --indexes need a table after the file")}
	}
	return nil
}

// span returns the keys of x that the flags choose.
func (q *lookup) span(x rowset.Index) (keys.Span, error) {
	var bounds [3][]byte
	for i, arg := range []text{q.key, q.from, q.before} {
		if !arg.given {
			continue
		}
		choices := readings(arg.value)
		at := slices.IndexFunc(choices, x.Shape.Fits)
		if at < 0 {
			return keys.Span{}, fmt.Errorf("%q is no key of index %q, whose keys are %s", arg.value, x.Name, x.Shape)
		}
		bounds[i] = choices[at]
	}
	if q.key.given {
		return keys.Only(bounds[0]), nil
	}
	return keys.Span{Low: bounds[1], High: bounds[2]}, nil
}

// table lists the rows or the indexes of a table.
func (l *lister) table(t target) error {
	q := &l.lookup
	set, err := rowset.Open(l.store, t.ID)
	switch {
	case err != nil:
		return err
	case q.indexes:
		return l.indexes(set)
	case !q.index.given:
		return l.rows(set.Rows())
	}
	x, found := set.Index(q.index.value)
	if !found {
		return fmt.Errorf("index %q of %v: %w; --indexes lists them", q.index.value, t, recman.ErrNotFound)
	}
	span, err := q.span(x)
	if err != nil {
		return err
	}
	if err = l.rows(set.Search(x.Tree, span, false)); err == nil && q.key.given && l.lines == 0 {
		err = fmt.Errorf("key %q of index %q: %w", q.key.value, x.Name, recman.ErrNotFound)
	}
	return err
}

func (l *lister) indexes(set *rowset.Set) (err error) {
	const columns = "%-24s  %-6v  %s\n"
	l.heading(columns, "INDEX", "UNIQUE", "KEYS")
	for _, x := range set.Indexes() {
		if l.json {
			err = l.printf(`{"index":%s,"unique":%t,"keys":%q}`+"\n", jsonpack.AppendString(nil, []byte(x.Name)), x.Unique, x.Shape)
		} else {
			err = l.printf(columns, console.Name(x.Name), x.Unique, x.Shape)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
