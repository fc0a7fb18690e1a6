package main

import (
	"errors"
	"fmt"

	"github.com/gojdbm/gojdbm/recman"
)

// Settings is the one record that describes the desk.
type Settings struct {
	Title string
}

// firstRecord takes a record through its whole life.
func firstRecord(db *recman.DB) error {
	id, err := db.Insert(Settings{Title: "Help"})
	if err != nil {
		return err
	}
	settings, err := recman.Fetch[Settings](db, id)
	if err != nil {
		return err
	}
	fmt.Println(id, settings.Title) // 1 Help

	settings.Title = "Help desk"
	if err := db.Update(id, settings); err != nil {
		return err
	}
	return db.Delete(id)
}

// loadSettings returns the stored settings. A new store gets the defaults.
func loadSettings(tx *recman.Tx) (Settings, error) {
	id, err := tx.Named("settings")
	if errors.Is(err, recman.ErrNotFound) {
		if id, err = tx.Insert(Settings{Title: "Help desk"}); err == nil {
			err = tx.SetNamed("settings", id)
		}
	}
	if err != nil {
		return Settings{}, err
	}
	return recman.Fetch[Settings](tx, id)
}

// setUp runs at every start.
func setUp(tx *recman.Tx) error {
	settings, err := loadSettings(tx)
	if err != nil {
		return err
	}
	fmt.Println("Welcome to the", settings.Title)
	return errors.Join(customers.Build(tx), tickets.Build(tx))
}
