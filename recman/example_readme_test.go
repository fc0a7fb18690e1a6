package recman_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/table"
)

type Planet struct {
	Name  string
	Moons int
}

var (
	planets = table.New[Planet]("planets")
	byName  = table.NewUniqueIndex(planets, "name", func(p Planet) string { return p.Name })
)

func run(path string) (err error) {
	db, err := recman.Open(path, &recman.Options{Strict: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	id, err := db.Insert("Any Go value") // on disk when it returns
	if err != nil {
		return err
	}
	fmt.Println(recman.Fetch[string](db, id))

	return db.Write(func(tx *recman.Tx) error { // all or nothing
		if _, err := byName.Upsert(tx, Planet{Name: "Mars", Moons: 2}); err != nil {
			return err
		}
		mars, err := byName.Get(tx, "Mars")
		fmt.Println(mars.Value.Moons)
		return err
	})
}

// tempDir returns a new directory, and what removes it.
func tempDir() (dir string, remove func()) {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	return dir, func() { check(os.RemoveAll(dir)) }
}

func Example_table() {
	dir, remove := tempDir()
	defer remove()
	check(run(filepath.Join(dir, "planets.db")))
	// Output:
	// Any Go value <nil>
	// 2
}
