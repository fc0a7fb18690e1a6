//go:build cgo

package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"sync"

	"github.com/mattn/go-sqlite3"
)

func sqliteEngine() []Engine {
	version, _, _ := sqlite3.Version()
	return []Engine{{SQLite, version, openSQLite}}
}

const sqliteSetUp = `
	PRAGMA journal_mode = WAL;
	PRAGMA synchronous = FULL;
	PRAGMA fullfsync = ON; -- on macOS, sync as deeply as the Go stores do
	PRAGMA wal_autocheckpoint = 4000;
	PRAGMA cache_size = -1048576;
	PRAGMA mmap_size = 2147418112;`

// statement is the index of a query in a schema. The first four are in all.
type statement int

const (
	beginRead statement = iota
	beginWrite
	commit
	rollback
	insertRow
	updateRow
	deleteRow
	selectRow
	selectAll
)

var transactionQueries = []string{beginRead: `BEGIN`, beginWrite: `BEGIN IMMEDIATE`, commit: `COMMIT`, rollback: `ROLLBACK`}

// A sqliteSchema is some tables and the queries on them.
type sqliteSchema struct {
	create  string
	queries []string
}

var recordSchema = sqliteSchema{
	create: `CREATE TABLE IF NOT EXISTS records (id INTEGER PRIMARY KEY, value BLOB NOT NULL)`,
	queries: []string{
		insertRow: `INSERT INTO records VALUES (?1, ?2)`,
		updateRow: `UPDATE records SET value = ?2 WHERE id = ?1`,
		deleteRow: `DELETE FROM records WHERE id = ?1`,
		selectRow: `SELECT value FROM records WHERE id = ?1`,
		selectAll: `SELECT id, value FROM records`,
	},
}

// sqliteConn is one connection with its statements prepared, and is a Reader.
// It calls the driver directly, which spares the pool and the conversions of
// database/sql. The driver copies values out, so buffers go unused.
type sqliteConn struct {
	conn       driver.Conn
	statements []driver.Stmt
	args       []driver.NamedValue
	row        [8]driver.Value
}

func connectSQLite(path string, schema sqliteSchema) (*sqliteConn, error) {
	conn, err := new(sqlite3.SQLiteDriver).Open(path + "?_mutex=no")
	if err != nil {
		return nil, err
	}
	c := &sqliteConn{conn: conn}
	if _, err := conn.(driver.ExecerContext).ExecContext(context.Background(), sqliteSetUp+schema.create, nil); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	for _, query := range slices.Concat(transactionQueries, schema.queries[len(transactionQueries):]) {
		stmt, err := conn.Prepare(query)
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		c.statements = append(c.statements, stmt)
	}
	return c, nil
}

func (c *sqliteConn) query(s statement, args ...driver.Value) (driver.Rows, error) {
	c.args = c.args[:0]
	for i, arg := range args {
		c.args = append(c.args, driver.NamedValue{Ordinal: i + 1, Value: arg})
	}
	return c.statements[s].(driver.StmtQueryContext).QueryContext(context.Background(), c.args)
}

// exec runs a statement as a query, because the driver then binds and steps in
// one cgo call.
func (c *sqliteConn) exec(s statement, args ...driver.Value) error {
	rows, err := c.query(s, args...)
	if err != nil {
		return err
	}
	return rows.Close()
}

func (c *sqliteConn) transact(begin statement, fn func() error) error {
	if err := c.exec(begin); err != nil {
		return err
	}
	if err := fn(); err != nil {
		return errors.Join(err, c.exec(rollback))
	}
	return c.exec(commit)
}

func (c *sqliteConn) Fetch(key Key, _ []byte) ([]byte, error) {
	rows, err := c.query(selectRow, int64(key))
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	if err := rows.Next(c.row[:1]); errors.Is(err, io.EOF) {
		return nil, ErrNotFound
	} else if err != nil {
		return nil, err
	}
	return c.row[0].([]byte), nil
}

func (c *sqliteConn) Snapshot(fn func(Fetcher) error) error {
	return c.transact(beginRead, func() error { return fn(c) })
}

func (c *sqliteConn) Scan(_ []byte, visit func(Key, []byte) error) error {
	rows, err := c.query(selectAll)
	if err != nil {
		return err
	}
	defer rows.Close()
	for {
		if err := rows.Next(c.row[:2]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := visit(Key(c.row[0].(int64)), c.row[1].([]byte)); err != nil {
			return err
		}
	}
}

func (c *sqliteConn) Close() error {
	var err error
	for _, stmt := range c.statements {
		err = errors.Join(err, stmt.Close())
	}
	return errors.Join(err, c.conn.Close())
}

// sqliteStore queues its writers on a mutex, which is quicker than SQLite's
// own sleeping and retrying.
type sqliteStore struct {
	path   string
	mu     sync.Mutex
	writer *sqliteConn
}

func openSQLite(dir string) (Store, error) {
	path := filepath.Join(dir, "sqlite.db")
	writer, err := connectSQLite(path, recordSchema)
	if err != nil {
		return nil, err
	}
	return &sqliteStore{path: path, writer: writer}, nil
}

func (s *sqliteStore) Append(batch []Record) error { return s.write(insertRow, batch) }

func (s *sqliteStore) Put(batch []Record) error { return s.write(updateRow, batch) }

func (s *sqliteStore) write(how statement, batch []Record) error {
	return s.commit(len(batch), func(i int) error {
		return s.writer.exec(how, int64(batch[i].Key), batch[i].Value)
	})
}

func (s *sqliteStore) Delete(keys []Key) error {
	return s.commit(len(keys), func(i int) error { return s.writer.exec(deleteRow, int64(keys[i])) })
}

// commit makes n changes in one transaction.
func (s *sqliteStore) commit(n int, change func(i int) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.writer.transact(beginWrite, func() error {
		for i := range n {
			if err := change(i); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *sqliteStore) NewReader() (Reader, error) { return connectSQLite(s.path, recordSchema) }

func (s *sqliteStore) Close() error { return s.writer.Close() }
