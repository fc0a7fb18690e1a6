package rowset

import (
	"bytes"
	"context"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

type checker struct {
	*Set
	ctx     context.Context
	own     func(record.ID)
	problem func(error)

	whole  map[record.ID]*tree.Tree // the indexes whose trees can be trusted
	listed map[record.ID]int64      // how many keys the rows list for each
}

// Check verifies the table whose head is id. It calls own for every other record
// of it, and problem for all that is wrong.
func Check(ctx context.Context, tx raw.Tx, id record.ID, own func(record.ID), problem func(error)) {
	s, err := Open(tx, id)
	if err != nil {
		problem(err)
		return
	}
	c := checker{s, ctx, own, problem, map[record.ID]*tree.Tree{}, map[record.ID]int64{}}
	for _, x := range s.indexes {
		c.whole[x.Tree] = c.checkTree(x.Tree)
	}
	if c.checkTree(s.rows) == nil {
		return
	}
	if err := s.eachRow(c.checkListed); err != nil {
		if ctx.Err() == nil {
			problem(err)
		}
		return
	}
	for _, x := range s.indexes {
		if t := c.whole[x.Tree]; t != nil {
			c.checkIndex(x, t)
		}
	}
}

// checkTree returns the tree if it is whole.
func (c *checker) checkTree(id record.ID) *tree.Tree {
	t, err := tree.Open(c.tx, id)
	if err != nil {
		c.problem(err)
		return nil
	}
	c.own(id)
	if !t.Check(c.ctx, c.own, c.problem) {
		return nil
	}
	return &t
}

// checkListed verifies that a row exists and that the indexes hold its keys.
func (c *checker) checkListed(row record.ID, list []Key) error {
	if err := c.checkRow(row); err != nil {
		c.problem(err)
	} else {
		c.own(row)
	}
	for _, k := range list {
		x, _ := c.index(k.Index)
		if !x.Shape.Fits(k.Bytes) {
			c.problem(c.corrupt("a key of row %d in index %.80q is not of type %s", row, x.Name, x.Shape))
		}
		t := c.whole[k.Index]
		if t == nil {
			continue
		}
		found, err := t.Has(EntryKey(k.Bytes, row))
		if err != nil {
			return err
		}
		if found {
			c.listed[k.Index]++
		} else {
			c.problem(c.corrupt("index %.80q lacks the key %s of row %d", x.Name, keys.Format(k.Bytes), row))
		}
	}
	return c.ctx.Err()
}

// checkIndex verifies that an index holds no more than the rows list, and no
// key twice if it is unique.
func (c *checker) checkIndex(x Index, t *tree.Tree) {
	if n, _ := t.Len(); n != c.listed[x.Tree] {
		c.problem(c.corrupt("index %.80q has %d keys that no row has", x.Name, n-c.listed[x.Tree]))
	}
	if !x.Unique {
		return
	}
	cursor := t.Scan(keys.Span{}, false)
	defer cursor.Close()
	var last []byte
	for cursor.Next() && c.ctx.Err() == nil {
		key, _ := SplitEntryKey(cursor.Key())
		if bytes.Equal(key, last) {
			c.problem(c.corrupt("unique index %.80q has %s twice", x.Name, keys.Format(key)))
		}
		last = append(last[:0], key...)
	}
	if cursor.Err() != nil {
		c.problem(cursor.Err())
	}
}
