//go:build !cgo

package store

func sqliteEngine() []Engine { return nil }

var openSQLiteTable func(dir string) (Table, error)
