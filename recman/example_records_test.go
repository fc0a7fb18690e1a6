package recman_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/gojdbm/gojdbm/recman"
)

func ExampleDB_Write() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()

	err = db.Write(func(tx *recman.Tx) error {
		id, err := tx.Insert(Book{Title: "Kidnapped", Year: 1886})
		if err != nil {
			return err
		}
		return tx.SetNamed("favourite", id)
	})
	check(err)

	var book Book
	err = db.View(func(tx *recman.Tx) error {
		id, err := tx.Named("favourite")
		if err != nil {
			return err
		}
		return tx.Fetch(id, &book)
	})
	fmt.Println(book.Title, err)
	// Output: Kidnapped <nil>
}

func ExampleDB_WriteContext() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	inTheWay, err := db.BeginWrite()
	check(err)

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Millisecond)
	defer cancel()
	err = db.WriteContext(ctx, func(tx *recman.Tx) error { return tx.SetRoot(0, 1) })
	fmt.Println(errors.Is(err, context.DeadlineExceeded))
	check(inTheWay.Rollback())
	// Output: true
}

func ExampleDB_InsertStream() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	ctx, upload := context.Background(), strings.NewReader("of any length")

	id, err := db.InsertStream(ctx, upload)
	check(err)
	err = db.View(func(tx *recman.Tx) error {
		stream, err := tx.OpenStream(id)
		if err != nil {
			return err
		}
		_, err = io.Copy(os.Stdout, stream)
		return err
	})
	check(err)
	// Output: of any length
}

func ExampleTx_Records() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	_, err = db.InsertBytes([]byte("five!"))
	check(err)

	check(db.View(func(tx *recman.Tx) error {
		for record, err := range tx.Records() {
			if err != nil {
				return err
			}
			fmt.Println(record.ID, len(record.Bytes))
		}
		return nil
	}))
	// Output: 1 5
}
