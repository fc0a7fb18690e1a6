package simulation

import (
	"fmt"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/recman/table"
)

const (
	numActors  = 3
	numKeys    = 24 // of an actor, in each structure
	cacheBytes = 12_000
	tally      = "tally"
)

type actorKey struct{ Actor, Key int }

type row struct {
	Ref     recman.Ref[row] `recman:"id"`
	Key     actorKey
	Payload []byte
}

// rows is a table with an index of each kind.
type rows struct {
	*table.Table[row]
	area    area
	byKey   *table.Index[row, actorKey]
	bySize  *table.Index[row, int]
	byTag   *table.Index[row, string]
	byAlias *table.Index[row, string]
}

func newRows(name string, in area) *rows {
	t := table.New[row](name).AutoDropIndexes()
	return &rows{
		t, in,
		table.NewUniqueIndex(t, "key", func(r row) actorKey { return r.Key }),
		table.NewIndex(t, "size", func(r row) int { return len(r.Payload) }),
		table.NewMultiIndex(t, "tag", func(r row) []string { return []string{actorTag(r.Key.Actor), textKey(r.Key.Key % 3)} }),
		table.NewUniqueMultiIndex(t, "alias", func(r row) []string { return []string{actorTag(r.Key.Actor) + textKey(r.Key.Key)} }),
	}
}

func actorTag(actor int) string { return fmt.Sprint("actor ", actor, " ") }

// textKey is long, so that few keys make a tree of several nodes, or split a bucket of names.
func textKey(key int) string { return fmt.Sprintf("%02d%0200d", key, 0) }

func nameOf(actor, key int) string { return actorTag(actor) + textKey(key) }

var (
	sharedMap   = btree.New[actorKey, []byte]("shared map")
	sharedTable = newRows("shared table", inSharedTable)
	ownTables   = func() (all [numActors]*rows) {
		for actor := range all {
			all[actor] = newRows(fmt.Sprint("table ", actor), inOwnTable)
		}
		return all
	}()
)

func ownMap(actor int) *btree.Map[string, []byte] {
	return btree.New[string, []byte](fmt.Sprint("map ", actor))
}

// unnamedMap returns the map that an actor keeps in a root, or nil.
func unnamedMap(tx *recman.Tx, actor int) *btree.Map[string, []byte] {
	if id := must(tx.Root(numActors + actor)); id != 0 {
		return btree.At[string, []byte](id)
	}
	return nil
}

// store is an open DB with what a program keeps beside it.
type store struct {
	*recman.DB
	caches  [numActors]*cache.Cache[int, []byte]
	objects *cache.Objects[[]byte]
}

func newStore(db *recman.DB) *store {
	s := &store{DB: db, objects: must(cache.NewObjects[[]byte](db, cache.Options{MaxBytes: 100_000}))}
	for actor := range s.caches {
		s.caches[actor] = must(cache.Open[int, []byte](db, fmt.Sprint("cache ", actor), cache.Options{MaxBytes: cacheBytes}))
		must(s.caches[actor].OnEvict(func(e cache.Eviction[int]) {
			demand(e.Key < numKeys, "key %d, which was never set, is evicted", e.Key)
		}))
	}
	return s
}

var migrations = []recman.Migration{{Version: 1, Run: sharedTable.Build}}
