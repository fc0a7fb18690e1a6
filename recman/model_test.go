package recman

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
)

// model is what a store should hold, in plain maps.
type model struct {
	records  map[ID][]byte
	reserved map[ID]bool
	dead     map[ID]bool
	names    map[string]ID
	roots    map[int]ID
}

func newModel() *model {
	return &model{map[ID][]byte{}, map[ID]bool{}, map[ID]bool{}, map[string]ID{}, map[int]ID{}}
}

func (m *model) clone() *model {
	return &model{maps.Clone(m.records), maps.Clone(m.reserved), maps.Clone(m.dead), maps.Clone(m.names), maps.Clone(m.roots)}
}

var modelRoots = []int{0, 1, 7, NumRoots - 1}

// matches returns the first way in which what tx reads differs from the model.
func (m *model) matches(tx *Tx) error {
	listed := 0
	var buf []byte
	for id, err := range tx.IDs() {
		if err == nil {
			buf, err = tx.FetchBytes(id, buf[:0])
		}
		if err != nil {
			return err
		}
		if want, ok := m.records[id]; !ok || !bytes.Equal(buf, want) {
			return fmt.Errorf("record %d is wrong, or should not be there", id)
		}
		listed++
	}
	scanned := 0
	for r, err := range tx.Records() {
		if want, ok := m.records[r.ID]; err != nil || !ok || !bytes.Equal(r.Bytes, want) {
			return errors.Join(err, fmt.Errorf("a scan gives record %d wrong", r.ID))
		}
		scanned++
	}
	if scanned != listed {
		return fmt.Errorf("%d records are scanned and %d listed", scanned, listed)
	}
	if count, err := tx.Count(); err != nil || listed != len(m.records) || count != int64(listed) {
		return errors.Join(err, fmt.Errorf("%d records are listed and %d counted, of %d", listed, count, len(m.records)))
	}
	for _, absent := range []map[ID]bool{m.dead, m.reserved} {
		for id := range absent {
			if _, err := tx.FetchBytes(id, nil); !errors.Is(err, ErrNotFound) {
				return errors.Join(err, fmt.Errorf("record %d should not be found", id))
			}
		}
	}
	names := map[string]ID{}
	for n, err := range tx.Names() {
		if err != nil {
			return err
		}
		names[n.Name] = n.ID
	}
	if !maps.Equal(names, m.names) {
		return errors.New("the names are wrong")
	}
	for _, i := range modelRoots {
		if id, err := tx.Root(i); err != nil || id != m.roots[i] {
			return errors.Join(err, fmt.Errorf("root %d is wrong", i))
		}
	}
	return nil
}

// value returns random bytes: mostly few, and now and then a run or a tree.
func value(rng *rand.Rand) []byte {
	switch n := rng.IntN(100); {
	case n < 75:
		return noise(rng.Uint64(), 100+rng.IntN(30))
	case n < 90:
		return noise(rng.Uint64(), rng.IntN(50))
	case n < 96:
		return noise(rng.Uint64(), 4000+rng.IntN(200))
	case n < 99:
		return noise(rng.Uint64(), 16380+rng.IntN(9000))
	}
	return noise(rng.Uint64(), 65530+rng.IntN(20000))
}

var errUndo = errors.New("undo")

// mutate makes the same random changes to a transaction and to the model.
func (m *model) mutate(tx *Tx, rng *rand.Rand, changes int) (err error) {
	for ; changes > 0 && err == nil; changes-- {
		err = m.mutateOnce(tx, rng)
	}
	return err
}

func (m *model) mutateOnce(tx *Tx, rng *rand.Rand) error {
	ids := slices.Sorted(maps.Keys(m.records))
	ids = append(ids, slices.Sorted(maps.Keys(m.reserved))...)
	var id ID
	if len(ids) > 0 {
		id = ids[rng.IntN(len(ids))]
	}
	switch n := rng.IntN(100); {
	case n < 30 || id == 0:
		return m.insert(tx, rng)
	case n < 60:
		data := value(rng)
		delete(m.reserved, id)
		if m.records[id] = data; n%4 == 0 {
			return tx.UpdateStream(id, bytes.NewReader(data))
		}
		return tx.UpdateBytes(id, data)
	case n < 82:
		delete(m.records, id)
		delete(m.reserved, id)
		m.dead[id] = true
		return tx.Delete(id)
	case n < 90:
		// Names this long fill a bucket with a few, so that it splits.
		name := fmt.Sprintf("%0300d", rng.IntN(24))
		if m.names[name] = id; n < 85 {
			id = 0
			delete(m.names, name)
		}
		return tx.SetNamed(name, id)
	case n < 93:
		i := modelRoots[rng.IntN(len(modelRoots))]
		m.roots[i] = id
		return tx.SetRoot(i, id)
	}
	before, undo := m.clone(), rng.IntN(2) == 0
	err := tx.Savepoint(func() error {
		if err := m.mutate(tx, rng, rng.IntN(6)); err != nil || !undo {
			return err
		}
		return errUndo
	})
	if errors.Is(err, errUndo) {
		*m, err = *before, nil
	}
	return err
}

func (m *model) insert(tx *Tx, rng *rand.Rand) (err error) {
	var id ID
	data, how := value(rng), rng.IntN(20)
	switch how {
	case 0:
		id, err = tx.Reserve()
	case 1, 2:
		id, err = tx.InsertStream(bytes.NewReader(data))
	case 3:
		id = ID(rng.IntN(3))<<40 | ID(rng.IntN(3))<<16 | ID(1+10*rng.IntN(40))
		if err = tx.InsertBytesAt(id, data); errors.Is(err, ErrExists) {
			return nil
		}
	default:
		id, err = tx.InsertBytes(data)
	}
	if _, live := m.records[id]; err == nil && (live || m.dead[id] || m.reserved[id]) {
		return fmt.Errorf("id %d was given out twice", id)
	}
	if how == 0 {
		m.reserved[id] = true
	} else {
		m.records[id] = data
	}
	return err
}
