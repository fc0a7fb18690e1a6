// Frombolt copies a bbolt file, such as one of storm or bolthold, into a new store.
//
//	frombolt old.bolt new.db
//
// Each bucket becomes a btree.Map[[]byte, []byte] with the same keys and values.
// Its name is the bucket's path, as in "users/settings", and the bucket's sequence
// gets the same name. The bbolt file is only read.
package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"net/url"
	"os"
	"strings"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: frombolt BOLTFILE NEWSTORE")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "frombolt:", err)
		os.Exit(1)
	}
}

// run copies everything in one commit, and lists the maps on out. If it fails, it
// leaves no store.
func run(from, to string, out io.Writer) error {
	if _, err := os.Lstat(to); err == nil {
		return fmt.Errorf("%q: %w", to, fs.ErrExist)
	}
	src, err := bolt.Open(from, 0, &bolt.Options{ReadOnly: true, Timeout: time.Second})
	if err != nil {
		return fmt.Errorf("open %q, which no program may be writing: %w", from, err)
	}
	defer src.Close()
	db, err := recman.Open(to, nil)
	if err != nil {
		return err
	}
	err = src.View(func(old *bolt.Tx) error {
		return db.Write(func(tx *recman.Tx) error {
			return old.ForEach(func(name []byte, b *bolt.Bucket) error {
				return copyBucket(tx, escape(name), b, out)
			})
		})
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return errors.Join(err, os.Remove(to))
	}
	return nil
}

// escape writes a bucket's name as in a URL. So it is printable, and differs from
// every other path and from the store's own names, which have a colon.
func escape(name []byte) string {
	return strings.ReplaceAll(url.PathEscape(string(name)), ":", "%3A")
}

// copyBucket copies b and the buckets inside it.
func copyBucket(tx *recman.Tx, name string, b *bolt.Bucket, out io.Writer) error {
	m := btree.New[[]byte, []byte](name)
	if err := m.Load(tx, entries(b)); err != nil {
		return err
	}
	if last := b.Sequence(); last != 0 {
		if err := tx.SetSequence(name, last); err != nil {
			return err
		}
	}
	n, err := m.Len(tx)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "%d\t%s\n", n, name)
	return b.ForEachBucket(func(inner []byte) error {
		return copyBucket(tx, name+"/"+escape(inner), b.Bucket(inner), out)
	})
}

// entries yields the records of b. bbolt sorts keys by byte, as Load needs them.
func entries(b *bolt.Bucket) iter.Seq2[btree.Entry[[]byte, []byte], error] {
	return func(yield func(btree.Entry[[]byte, []byte], error) bool) {
		c := b.Cursor()
		for key, value := c.First(); key != nil; key, value = c.Next() {
			isBucket := value == nil && b.Bucket(key) != nil
			if !isBucket && !yield(btree.Entry[[]byte, []byte]{Key: key, Value: value}, nil) {
				return
			}
		}
	}
}
