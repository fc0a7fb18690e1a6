package main

import (
	"context"
	"fmt"
	"io"

	"github.com/gojdbm/gojdbm/recman"
)

func attach(ctx context.Context, db *recman.DB, ref recman.Ref[Ticket], name string, body io.Reader) error {
	return db.WriteConcurrent(ctx, func(tx *recman.Tx) error {
		ticket, err := tickets.Fetch(tx, ref)
		if err != nil {
			return err
		}
		if file, ok := ticket.Files[name]; ok {
			return tx.UpdateStream(file, body)
		}
		if ticket.Files == nil {
			ticket.Files = map[string]recman.ID{}
		}
		if ticket.Files[name], err = tx.InsertStream(body); err != nil {
			return err
		}
		return tickets.Update(tx, ref, ticket)
	})
}

func download(db *recman.DB, ref recman.Ref[Ticket], name string, w io.Writer) error {
	return db.View(func(tx *recman.Tx) error {
		ticket, err := tickets.Fetch(tx, ref)
		if err != nil {
			return err
		}
		file, ok := ticket.Files[name]
		if !ok {
			return fmt.Errorf("attachment %q: %w", name, recman.ErrNotFound)
		}
		stream, err := tx.OpenStream(file)
		if err != nil {
			return err
		}
		_, err = io.Copy(w, stream)
		return err
	})
}
