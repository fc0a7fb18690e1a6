// Quickstart stores structs in a file, reopens it, and fetches, updates and
// deletes them by id.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/gojdbm/gojdbm/recman"
)

type planet struct {
	Name  string
	Moons []recman.Ref[moon] // links to other records
}

type moon struct {
	Name     string
	RadiusKm float64
}

// Strict refuses a value that would not come back whole.
var options = &recman.Options{Strict: true}

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	dir, err := os.MkdirTemp("", "quickstart")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "planets.db")

	if err := store(path); err != nil {
		return err
	}
	return revisit(path)
}

func store(path string) error {
	db, err := recman.Open(path, options)
	if err != nil {
		return err
	}
	defer db.Close()

	// One transaction: all of it is stored, or none.
	return db.Write(func(tx *recman.Tx) error {
		mars := planet{Name: "Mars"}
		for _, m := range []moon{{"Phobos", 11.3}, {"Deimos", 6.2}, {"Vulcan", 0}} {
			id, err := tx.Insert(m)
			if err != nil {
				return err
			}
			fmt.Printf("stored %s as %d\n", m.Name, id)
			mars.Moons = append(mars.Moons, recman.Ref[moon](id))
		}
		id, err := tx.Insert(mars)
		if err != nil {
			return err
		}
		return tx.SetNamed("mars", id) // how to find it after a restart
	})
}

func revisit(path string) error {
	db, err := recman.Open(path, options)
	if err != nil {
		return err
	}
	defer db.Close()

	id, err := db.Named("mars")
	if err != nil {
		return err
	}
	mars, err := recman.Fetch[planet](db, id)
	if err != nil {
		return err
	}
	fmt.Printf("reopened: %s has %d moons\n", mars.Name, len(mars.Moons))

	// The third is a mistake.
	mistake := mars.Moons[2]
	mars.Moons = mars.Moons[:2]
	err = db.Write(func(tx *recman.Tx) error {
		return errors.Join(tx.Update(id, mars), tx.Delete(mistake.ID()))
	})
	if err != nil {
		return err
	}

	if mars, err = recman.Fetch[planet](db, id); err != nil {
		return err
	}
	for _, link := range mars.Moons {
		m, err := link.Fetch(db)
		if err != nil {
			return err
		}
		fmt.Printf("fetched %d: %+v\n", link, m)
	}
	if _, err = mistake.Fetch(db); !errors.Is(err, recman.ErrNotFound) {
		return fmt.Errorf("the deleted record should be gone: %w", err)
	}
	fmt.Println("deleted:", err)
	return nil
}
