package main

import (
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/internal/base/vfs"
	"github.com/gojdbm/gojdbm/recman"
)

func (a *app) backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE COPY",
		Short: "Verify a store and copy it",
		Long: `Backup verifies a store and writes a copy, which is a store too. COPY appears only
once it is whole, and must not exist. With - the copy goes to standard output.`,
		Example: `  recman backup shop.db shop-monday.db
  recman backup shop.db - | gzip > shop.db.gz`,
	}
	return a.command(cmd, 2, 2, func(args []string) error {
		if toTerminal(args[1]) {
			return errors.New("a store is not for a terminal; name a file, or use a pipe")
		}
		return a.read(args[0], func(db *recman.DB) error { return a.backup(db, args[1]) })
	})
}

func (a *app) backup(db *recman.DB, to string) error {
	s, err := db.Stats()
	if err != nil {
		return err
	}
	p := a.progress("Backing up", console.Bytes)
	defer p.Stop()
	p.Set(0, s.FileBytes)
	fill := func(w io.Writer) error { return db.Backup(a.ctx, io.MultiWriter(w, p)) }
	if to == standardStream {
		return fill(a.out)
	}
	if err := refuseExisting(to); err != nil {
		return err
	}
	return vfs.Create(to, func(temp string) error {
		f, err := os.OpenFile(temp, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return a.fillFile(f, to, fill)
	})
}
