package table_test

import (
	"errors"
	"fmt"
	"log"
	"strings"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/table"
)

type Book struct {
	ID          recman.Ref[Book] `recman:"id"`
	ISBN, Title string
	Year        int
	Subjects    []string
}

var (
	books     = table.New[Book]("books").AutoDropIndexes()
	byISBN    = table.NewUniqueIndex(books, "isbn", func(b Book) string { return b.ISBN })
	byYear    = table.NewIndex(books, "year", func(b Book) int { return b.Year })
	bySubject = table.NewMultiIndex(books, "subject", func(b Book) []string { return b.Subjects })
)

// withBooks runs fn in a store in memory that holds three books.
func withBooks(fn func(tx *recman.Tx) error) {
	db, err := recman.OpenMemory(nil)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	err = db.Write(func(tx *recman.Tx) error {
		for _, b := range []Book{
			{ISBN: "111", Title: "Moby-Dick", Year: 1851, Subjects: []string{"sea", "whales"}},
			{ISBN: "222", Title: "Treasure Island", Year: 1883, Subjects: []string{"sea", "pirates"}},
			{ISBN: "333", Title: "Emma", Year: 1815},
		} {
			if _, err := books.Insert(tx, b); err != nil {
				return err
			}
		}
		return fn(tx)
	})
	if err != nil {
		log.Panic(err)
	}
}

func Example() {
	withBooks(func(tx *recman.Tx) error {
		if _, err := books.Insert(tx, Book{ISBN: "444", Title: "Kidnapped"}); err != nil {
			return err
		}
		row, err := byISBN.Get(tx, "444")
		if err != nil {
			return err
		}
		fmt.Println(row.Value.Title, row.Value.ID == row.Ref)
		row.Value.Year = 1886
		return books.Update(tx, row.Ref, row.Value)
	})
	// Output: Kidnapped true
}

func ExampleIndex_Upsert() {
	withBooks(func(tx *recman.Tx) error {
		ref, err := byISBN.Upsert(tx, Book{ISBN: "333", Title: "Emma", Year: 1816})
		if err != nil {
			return err
		}
		book, err := books.Fetch(tx, ref)
		fmt.Println(book.Year)
		fmt.Println(books.Count(tx))
		return err
	})
	// Output:
	// 1816
	// 3 <nil>
}

func ExampleDuplicateError() {
	withBooks(func(tx *recman.Tx) error {
		_, err := books.Insert(tx, Book{ISBN: "333", Title: "Persuasion"})
		if dup, ok := errors.AsType[*table.DuplicateError[Book]](err); ok {
			other, err := books.Fetch(tx, dup.Ref)
			fmt.Println(other.Title, "has that", dup.Index)
			return err
		}
		return err
	})
	// Output: Emma has that isbn
}

func ExampleRange_Page() {
	withBooks(func(tx *recman.Tx) error {
		newestFirst := byYear.Range().Backward()
		for cursor := ""; ; {
			rows, next, err := newestFirst.Page(tx, cursor, 2)
			if err != nil {
				return err
			}
			for _, row := range rows {
				fmt.Println(row.Value.Title)
			}
			if cursor = next; cursor == "" {
				return nil
			}
		}
	})
	// Output:
	// Treasure Island
	// Moby-Dick
	// Emma
}

func ExampleRange_And() {
	withBooks(func(tx *recman.Tx) error {
		lateSeaStories := bySubject.Range().Equal("sea").And(byYear.Range().From(1880))
		row, err := lateSeaStories.First(tx)
		fmt.Println(row.Value.Title)
		return err
	})
	// Output: Treasure Island
}

var migrations = []recman.Migration{
	{Version: 1, Run: upperCaseTitles},
}

func upperCaseTitles(tx *recman.Tx) error {
	bare := table.New[Book]("books").AutoDropIndexes()
	for row, err := range bare.All(tx) {
		if err != nil {
			return err
		}
		row.Value.Title = strings.ToUpper(row.Value.Title)
		if err := bare.Update(tx, row.Ref, row.Value); err != nil {
			return err
		}
	}
	return nil
}

// upgrade is for db.Write, when the program starts.
func upgrade(tx *recman.Tx) error {
	if err := tx.Migrate(migrations...); err != nil {
		return err
	}
	return books.Build(tx)
}

func Example_migrations() {
	withBooks(func(tx *recman.Tx) error {
		if err := upgrade(tx); err != nil {
			return err
		}
		row, err := byYear.Get(tx, 1815)
		fmt.Println(row.Value.Title)
		fmt.Println(tx.SchemaVersion())
		return err
	})
	// Output:
	// EMMA
	// 1 <nil>
}

func ExampleIndex_Find() {
	withBooks(func(tx *recman.Tx) error {
		for row, err := range bySubject.Find(tx, "sea") {
			if err != nil {
				return err
			}
			fmt.Println(row.Value.Title)
		}
		return nil
	})
	// Output:
	// Moby-Dick
	// Treasure Island
}

func ExampleIndex_Range() {
	withBooks(func(tx *recman.Tx) error {
		for row, err := range byYear.Range().Before(1880).Backward().All(tx) {
			if err != nil {
				return err
			}
			fmt.Println(row.Value.Year, row.Value.Title)
		}
		return nil
	})
	// Output:
	// 1851 Moby-Dick
	// 1815 Emma
}
