package recman_test

import (
	"context"
	"errors"
	"expvar"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gojdbm/gojdbm/recman"
)

// backUp replaces the file at path only once the new backup is whole.
func backUp(ctx context.Context, db *recman.DB, path string) error {
	f, err := os.CreateTemp(filepath.Dir(path), "backup-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	if err := errors.Join(db.Backup(ctx, f), f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

func ExampleDB_Backup() {
	dir, remove := tempDir()
	defer remove()
	path := filepath.Join(dir, "monday.db")
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	id, err := db.Insert("saved")
	check(err)

	check(backUp(context.Background(), db, path))
	check(db.Delete(id))

	restored, err := recman.Open(path, &recman.Options{NoCreate: true})
	check(err)
	defer restored.Close()
	fmt.Println(recman.Fetch[string](restored, id))
	// Output: saved <nil>
}

func ExampleDB_Stats() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()

	stats := expvar.Func(func() any {
		s, err := db.Stats()
		if err != nil {
			return err.Error()
		}
		return s
	})
	// A program calls expvar.Publish("store", stats), once.

	_, err = db.Insert("one")
	check(err)
	fmt.Println(stats.Value().(recman.Stats).Records)
	// Output: 1
}
