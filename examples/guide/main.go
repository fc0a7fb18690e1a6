// Guide is the help desk that docs/guide.md builds: a record under a name, two
// tables, transactions, paging and attachments.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/gojdbm/gojdbm/recman"
)

func main() {
	dir, err := os.MkdirTemp("", "guide")
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(run(filepath.Join(dir, "desk.db")), os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func run(path string) (err error) {
	db, err := recman.Open(path, &recman.Options{Strict: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	if err := firstRecord(db); err != nil {
		return err
	}
	if err := db.Write(setUp); err != nil {
		return err
	}
	return serve(context.Background(), db)
}

// serve stands in for a day's requests.
func serve(ctx context.Context, db *recman.DB) error {
	ada := Customer{Email: "ada@example.com", Name: "Ada"}
	var last recman.Ref[Ticket]
	for _, subject := range []string{"No sound", "Lost password", "Printer on fire"} {
		var err error
		if last, err = openTicket(db, ada, subject); err != nil {
			return err
		}
	}
	if err := printTickets(db); err != nil {
		return err
	}
	if err := attach(ctx, db, last, "printer.log", strings.NewReader("lp0 on fire\n")); err != nil {
		return err
	}
	if err := download(db, last, "printer.log", os.Stdout); err != nil {
		return err
	}
	return forget(db, ada.Email)
}

func printTickets(db *recman.DB) error {
	for cursor := ""; ; {
		rows, next, err := newestTickets(db, cursor, 2)
		if err != nil {
			return err
		}
		for _, row := range rows {
			fmt.Printf("#%d %s\n", row.Value.Number, row.Value.Subject)
		}
		if cursor = next; cursor == "" {
			return nil
		}
		fmt.Println("-- next page --")
	}
}
