package btree_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
)

// write runs fn in a new store in memory.
func write(fn func(tx *recman.Tx) error) {
	db, err := recman.OpenMemory(nil)
	if err == nil {
		defer db.Close()
		err = db.Write(fn)
	}
	if err != nil {
		log.Panic(err)
	}
}

func Example() {
	stock := btree.New[string, int]("stock")
	write(func(tx *recman.Tx) error {
		for fruit, n := range map[string]int{"pears": 3, "apples": 12, "plums": 40} {
			if err := stock.Put(tx, fruit, n); err != nil {
				return err
			}
		}
		for e, err := range stock.All(tx) {
			if err != nil {
				return err
			}
			fmt.Println(e.Key, e.Value)
		}
		return nil
	})
	// Output:
	// apples 12
	// pears 3
	// plums 40
}

func ExampleRange_Page() {
	stock := btree.New[string, int]("stock")
	write(func(tx *recman.Tx) error {
		if err := errors.Join(stock.Put(tx, "peaches", 7), stock.Put(tx, "pears", 3), stock.Put(tx, "plums", 40)); err != nil {
			return err
		}
		for cursor := ""; ; {
			entries, next, err := stock.Range().Prefix("p").Page(tx, cursor, 2)
			if err != nil {
				return err
			}
			fmt.Println(entries)
			if cursor = next; cursor == "" {
				return nil
			}
		}
	})
	// Output:
	// [{peaches 7} {pears 3}]
	// [{plums 40}]
}

func ExampleCreate() {
	write(func(tx *recman.Tx) error {
		id, err := btree.Create[string, bool](tx) // to keep in another record
		if err != nil {
			return err
		}
		flags := btree.At[string, bool](id)
		if err := flags.Put(tx, "beta", true); err != nil {
			return err
		}
		fmt.Println(flags.Get(tx, "beta"))
		return nil
	})
	// Output: true <nil>
}

func ExampleRange_Leading() {
	type result struct {
		Player string
		Round  int
	}
	scores := btree.New[result, int]("scores")
	write(func(tx *recman.Tx) error {
		for key, score := range map[result]int{{"ada", 1}: 70, {"ada", 2}: 85, {"adam", 3}: 60} {
			if err := scores.Put(tx, key, score); err != nil {
				return err
			}
		}
		latest, err := scores.Range().Leading("ada").Backward().First(tx)
		fmt.Println(latest.Key.Round, latest.Value)
		return err
	})
	// Output: 2 85
}

func ExampleMap_Load() {
	squares := btree.New[int, int]("squares")
	write(func(tx *recman.Tx) error {
		err := squares.Load(tx, func(yield func(btree.Entry[int, int], error) bool) {
			for i := range 1000 {
				if !yield(btree.Entry[int, int]{Key: i * i, Value: i}, nil) {
					return
				}
			}
		})
		fmt.Println(squares.Seek(tx, 500))
		return err
	})
	// Output: {529 23} <nil>
}
