//go:build cgo

package store

import (
	"database/sql/driver"
	"errors"
	"io"
	"path/filepath"
)

const (
	insertPackage = rollback + 1 + iota
	resizePackage
	selectByName
	selectBySize
)

const packageColumns = `name, version, section, maintainer, description, depends, size`

var packageSchema = sqliteSchema{
	create: `
		CREATE TABLE IF NOT EXISTS packages (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, version TEXT,
			section TEXT, maintainer TEXT, description TEXT, depends TEXT, size INTEGER);
		CREATE INDEX IF NOT EXISTS by_size ON packages (size)`,
	queries: []string{
		insertPackage: `INSERT INTO packages (` + packageColumns + `) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)`,
		resizePackage: `UPDATE packages SET size = ?2 WHERE name = ?1`,
		selectByName:  `SELECT ` + packageColumns + ` FROM packages WHERE name = ?1`,
		selectBySize:  `SELECT ` + packageColumns + ` FROM packages WHERE size >= ?1 ORDER BY size LIMIT ?2`,
	},
}

type sqliteTable struct{ *sqliteConn }

func openSQLiteTable(dir string) (Table, error) {
	conn, err := connectSQLite(filepath.Join(dir, "sqlite.db"), packageSchema)
	return sqliteTable{conn}, err
}

func (t sqliteTable) Insert(batch []Package) error {
	return t.transact(beginWrite, func() error {
		for _, p := range batch {
			if err := t.exec(insertPackage, p.Name, p.Version, p.Section, p.Maintainer, p.Description, p.Depends, p.Size); err != nil {
				return err
			}
		}
		return nil
	})
}

func (t sqliteTable) Resize(name string, size int64) error { return t.exec(resizePackage, name, size) }

func (t sqliteTable) Get(name string) (Package, error) {
	var one [1]Package
	found, err := t.packages(one[:0], selectByName, name)
	if err == nil && len(found) == 0 {
		err = ErrNotFound
	}
	return one[0], err
}

func (t sqliteTable) From(size int64, n int, dst []Package) ([]Package, error) {
	return t.packages(dst, selectBySize, size, int64(n))
}

// packages appends the rows of a query.
func (t sqliteTable) packages(dst []Package, s statement, args ...driver.Value) ([]Package, error) {
	rows, err := t.query(s, args...)
	if err != nil {
		return dst, err
	}
	defer rows.Close()
	for row := t.row[:7]; ; {
		if err := rows.Next(row); errors.Is(err, io.EOF) {
			return dst, nil
		} else if err != nil {
			return dst, err
		}
		dst = append(dst, Package{
			row[0].(string), row[1].(string), row[2].(string), row[3].(string), row[4].(string), row[5].(string), row[6].(int64),
		})
	}
}
