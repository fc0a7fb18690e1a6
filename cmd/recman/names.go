package main

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/dump"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

const nameColumns = "%-16v %-8s %s\n"

func (a *app) namesCommand() *cobra.Command {
	var roots bool
	cmd := &cobra.Command{
		Use:   "names FILE",
		Short: "List the names, or the roots",
		Long: `Names lists each name with the id that it holds and the kind of that record.
The kind is "none" if no record has the id.`,
		Example: `  recman names shop.db
  recman names shop.db --roots --json`,
	}
	cmd.Flags().BoolVar(&roots, "roots", false, "list the roots that are set")
	a.addJSON(cmd)
	a.addAt(cmd)
	return a.command(cmd, 1, 1, func(args []string) error {
		if roots {
			return a.view(args[0], a.listRoots)
		}
		return a.view(args[0], a.listNames)
	})
}

func (a *app) listNames(tx *recman.Tx) error {
	a.heading(nameColumns, "ID", "KIND", "NAME")
	for n, err := range tx.Names() {
		if err == nil {
			member := jsonpack.AppendString([]byte(`"name":`), []byte(n.Name))
			err = a.printLink(tx, n.ID, console.Name(n.Name), string(member))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *app) listRoots(tx *recman.Tx) error {
	a.heading(nameColumns, "ID", "KIND", "ROOT")
	for i := range recman.NumRoots {
		id, err := tx.Root(i)
		if err == nil && id != 0 {
			err = a.printLink(tx, id, strconv.Itoa(i), `"root":`+strconv.Itoa(i))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// printLink prints a name or a root, which is given as text and as a JSON member.
func (a *app) printLink(tx *recman.Tx, id recman.ID, text, member string) error {
	kind := "none"
	e, err := raw.Of(tx).Lookup(record.ID(id))
	if err == nil {
		kind = dump.KindName(e.Kind)
	} else if !errors.Is(err, recman.ErrNotFound) {
		return err
	}
	if a.json {
		_, err = fmt.Fprintf(a.out, `{%s,"id":%d,"kind":%q}`+"\n", member, id, kind)
	} else {
		_, err = fmt.Fprintf(a.out, nameColumns, id, kind, text)
	}
	return err
}
