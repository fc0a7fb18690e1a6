// Contacts is an address book. It shows a table with three kinds of index: a
// unique one, one searched by prefix, and one with many keys a row.
//
//	contacts book.db add "Ada Lovelace" ada@example.com work maths
//	contacts book.db list ad
//	contacts book.db tagged work
//	contacts book.db remove ada@example.com
package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/table"
)

type contact struct {
	Name, Email string
	Tags        []string
}

var (
	contacts = table.New[contact]("contacts").AutoDropIndexes()
	byEmail  = table.NewUniqueIndex(contacts, "email", func(c contact) string { return strings.ToLower(c.Email) })
	byName   = table.NewIndex(contacts, "name", func(c contact) string { return strings.ToLower(c.Name) })
	byTag    = table.NewMultiIndex(contacts, "tag", func(c contact) []string { return c.Tags })
)

var errUsage = errors.New("usage: contacts STORE add NAME EMAIL [TAG...] | list [PREFIX] | tagged TAG | remove EMAIL")

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "contacts:", err)
		os.Exit(1)
	}
}

func run(args []string, out io.Writer) error {
	if len(args) < 2 {
		return errUsage
	}
	switch path, command, args := args[0], args[1], args[2:]; {
	case command == "add" && len(args) >= 2:
		return change(path, func(tx *recman.Tx) error { return add(tx, contact{args[0], args[1], args[2:]}) })
	case command == "remove" && len(args) == 1:
		return change(path, func(tx *recman.Tx) error { return remove(tx, args[0]) })
	case command == "list" && len(args) <= 1:
		return show(path, out, byName.Range().Prefix(strings.ToLower(strings.Join(args, ""))).All)
	case command == "tagged" && len(args) == 1:
		return show(path, out, func(tx *recman.Tx) rows { return byTag.Find(tx, args[0]) })
	}
	return errUsage
}

func add(tx *recman.Tx, c contact) error {
	_, err := contacts.Insert(tx, c)
	if dup, ok := errors.AsType[*table.DuplicateError[contact]](err); ok {
		owner, err := contacts.Fetch(tx, dup.Ref)
		return cmp.Or(err, fmt.Errorf("%q is in the book already, as %q", c.Email, owner.Name))
	}
	return err
}

func remove(tx *recman.Tx, email string) error {
	n, err := byEmail.Delete(tx, strings.ToLower(email))
	if n == 0 && err == nil {
		return fmt.Errorf("%q is not in the book", email)
	}
	return err
}

func change(path string, fn func(*recman.Tx) error) error {
	db, err := recman.Open(path, nil)
	if err != nil {
		return err
	}
	return errors.Join(db.Write(fn), db.Close())
}

type rows = iter.Seq2[table.Row[contact], error]

func show(path string, out io.Writer, search func(*recman.Tx) rows) error {
	db, err := recman.Open(path, &recman.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *recman.Tx) error {
		for row, err := range search(tx) {
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "%q %q %q\n", row.Value.Name, row.Value.Email, row.Value.Tags)
		}
		return nil
	})
}
