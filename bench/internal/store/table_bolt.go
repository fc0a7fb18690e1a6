package store

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/vmihailenco/msgpack/v5"
	"go.etcd.io/bbolt"
)

// boltTable is a table as a program would keep one in bbolt: rows in msgpack under
// rising ids, a bucket from name to id, and a bucket whose keys are a size and an id.
type boltTable struct{ *boltStore }

var boltNames, boltSizes = []byte("names"), []byte("sizes")

func openBoltTable(dir string) (Table, error) {
	s, err := newBolt(dir)
	if err != nil {
		return nil, err
	}
	err = s.db.Update(func(tx *bbolt.Tx) error {
		_, namesErr := tx.CreateBucketIfNotExists(boltNames)
		_, sizesErr := tx.CreateBucketIfNotExists(boltSizes)
		return errors.Join(namesErr, sizesErr)
	})
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return boltTable{s}, nil
}

func sizeKey(size int64, id []byte) []byte {
	return append(appendKey(make([]byte, 0, 2*keyLen), Key(size)), id...)
}

// putRow stores a row and its entry in the index of sizes.
func putRow(tx *bbolt.Tx, id []byte, p *Package) error {
	data, err := msgpack.Marshal(p)
	if err != nil {
		return err
	}
	return cmp.Or(tx.Bucket(boltBucket).Put(id, data), tx.Bucket(boltSizes).Put(sizeKey(p.Size, id), nil))
}

func rowNamed(tx *bbolt.Tx, name string, into *Package) (id []byte, err error) {
	if id = tx.Bucket(boltNames).Get([]byte(name)); id == nil {
		return nil, ErrNotFound
	}
	return id, msgpack.Unmarshal(tx.Bucket(boltBucket).Get(id), into)
}

func (t boltTable) Insert(batch []Package) error {
	return t.db.Update(func(tx *bbolt.Tx) error {
		rows, names := tx.Bucket(boltBucket), tx.Bucket(boltNames)
		rows.FillPercent = 1
		for i := range batch {
			name := []byte(batch[i].Name)
			if names.Get(name) != nil {
				return fmt.Errorf("the name %s is taken", name)
			}
			next, err := rows.NextSequence()
			id := appendKey(nil, Key(next))
			if err := cmp.Or(err, names.Put(name, id), putRow(tx, id, &batch[i])); err != nil {
				return err
			}
		}
		return nil
	})
}

func (t boltTable) Resize(name string, size int64) error {
	return t.db.Update(func(tx *bbolt.Tx) error {
		var p Package
		id, err := rowNamed(tx, name, &p)
		if err != nil {
			return err
		}
		old := sizeKey(p.Size, id)
		p.Size = size
		return cmp.Or(tx.Bucket(boltSizes).Delete(old), putRow(tx, id, &p))
	})
}

func (t boltTable) Get(name string) (p Package, err error) {
	err = t.db.View(func(tx *bbolt.Tx) error {
		_, err := rowNamed(tx, name, &p)
		return err
	})
	return p, err
}

func (t boltTable) From(size int64, n int, dst []Package) ([]Package, error) {
	err := t.db.View(func(tx *bbolt.Tx) error {
		rows, sizes := tx.Bucket(boltBucket), tx.Bucket(boltSizes).Cursor()
		for key, _ := sizes.Seek(sizeKey(size, nil)); key != nil && n > 0; key, _ = sizes.Next() {
			dst, n = append(dst, Package{}), n-1
			if err := msgpack.Unmarshal(rows.Get(key[keyLen:]), &dst[len(dst)-1]); err != nil {
				return err
			}
		}
		return nil
	})
	return dst, err
}
