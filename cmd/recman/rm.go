package main

import (
	"errors"
	"math"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/rowset"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
)

type remover struct {
	recursive, nameOnly bool
	entries             entryChoice
}

func (a *app) rmCommand() *cobra.Command {
	var r remover
	cmd := &cobra.Command{
		Use:   "rm FILE ID|NAME...",
		Short: "Delete records, names, structures or the entries of a cache",
		Long: `Rm deletes records, all of them or none. A name that is given goes with its record,
and a map, a table or a cache loses all its names. The id of a deleted record is
never given out again.

With --key, --expired or --entries, it removes entries of a cache and keeps the
cache. A key is JSON or a bare string.

` + targetHelp,
		Example: `  recman rm shop.db 7 8 9
  recman rm shop.db --name-only settings
  recman rm shop.db -r stock
  recman rm shop.db pages --key /index.html
  recman rm shop.db pages --expired`,
		ValidArgsFunction: a.completeNames,
	}
	cmd.Flags().BoolVarP(&r.recursive, "recursive", "r", false, "delete a map, a table or a cache with all that is in it")
	cmd.Flags().BoolVar(&r.nameOnly, "name-only", false, "remove the names, and keep their records")
	r.entries.addFlags(cmd)
	a.addKeepHistory(cmd)
	return a.command(cmd, 2, math.MaxInt, func(args []string) error {
		return a.change(args[0], a.transaction(func(tx *recman.Tx) error { return r.remove(tx, args[1:]) }))
	})
}

// remove finds all its targets first, since several may be one record.
func (r remover) remove(tx *recman.Tx, args []string) error {
	if r.entries.given() {
		return r.entries.remove(tx, args)
	}
	targets := make([]target, len(args))
	for i, arg := range args {
		var err error
		if targets[i], err = r.find(tx, arg); err != nil {
			return err
		}
	}
	gone := map[record.ID]bool{}
	for _, t := range targets {
		var err error
		if !gone[t.ID] {
			gone[t.ID], err = true, r.delete(tx, t)
		}
		if err == nil && t.named {
			err = tx.SetNamed(t.name, 0)
		}
		if err != nil {
			return err
		}
	}
	return unnameStructures(tx, targets)
}

// unnameStructures removes every name of the deleted structures. A program
// could neither open one nor make it anew under a name that was left.
func unnameStructures(tx *recman.Tx, deleted []target) error {
	heads := map[recman.ID]bool{}
	for _, t := range deleted {
		if t.Kind.IsHead() {
			heads[t.id()] = true
		}
	}
	if len(heads) == 0 {
		return nil
	}
	for n, err := range tx.Names() {
		if err == nil && heads[n.ID] {
			err = tx.SetNamed(n.Name, 0)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// find gives a target of the kind Dead where only a name is to go.
func (r remover) find(tx *recman.Tx, arg string) (target, error) {
	if r.nameOnly {
		if isDigits(arg) {
			arg = namePrefix + arg
		}
		return locate(tx, arg)
	}
	t, err := resolve(tx, arg)
	if dangling := t.named && t.ID != 0 && errors.Is(err, recman.ErrNotFound); dangling {
		return t, nil
	}
	return t, err
}

func (r remover) delete(tx *recman.Tx, t target) error {
	switch {
	case t.Kind == record.Dead:
		return nil
	case t.Kind == record.Value || t.Kind == record.Reserved:
		return tx.Delete(t.id())
	case !t.Kind.IsHead():
		return t.mismatch("only its own program can delete it")
	case !r.recursive:
		return t.mismatch("pass -r to delete it with all that is in it")
	case t.Kind == record.Map:
		return btree.At[any, any](t.id()).Drop(tx)
	case t.Kind == record.Cache:
		c, err := openCache(raw.Of(tx), t.ID)
		if err != nil {
			return err
		}
		return c.Drop()
	}
	rows, err := rowset.Open(raw.Of(tx), t.ID)
	if err != nil {
		return err
	}
	return rows.Drop()
}
