package trials

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/recman/table"
	"github.com/gojdbm/gojdbm/serializer"
)

type (
	event  interface{ happened() }
	signup struct {
		Name  string
		tries int
	}
	batch []event
)

func (signup) happened() {}
func (batch) happened()  {}

func TestInterfacesInEveryStructure(t *testing.T) {
	require.NoError(t, serializer.Register[signup]("signup"))
	require.NoError(t, serializer.Register[batch]("batch"))
	db := open(t, recman.Options{Strict: true})
	rows, byKey := table.New[event]("rows"), btree.New[string, event]("map")
	cached, err := cache.Open[string, event](db, "cache", cache.Options{})
	require.NoError(t, err)

	for name, storeAndRead := range map[string]func(e event) (event, error){
		"record": func(e event) (event, error) {
			id, err := db.Insert(&e)
			if err != nil {
				return nil, err
			}
			return recman.Fetch[event](db, id)
		},
		"table": func(e event) (back event, err error) {
			err = db.Write(func(tx *recman.Tx) error {
				id, err := rows.Insert(tx, e)
				if err == nil {
					back, err = rows.Fetch(tx, id)
				}
				return err
			})
			return back, err
		},
		"map": func(e event) (back event, err error) {
			err = db.Write(func(tx *recman.Tx) error {
				err := byKey.Put(tx, "k", e)
				if err == nil {
					back, err = byKey.Get(tx, "k")
				}
				return err
			})
			return back, err
		},
		"cache": func(e event) (event, error) {
			if err := cached.Set("k", e); err != nil {
				return nil, err
			}
			return cached.Get("k")
		},
	} {
		for _, e := range []event{signup{Name: "al"}, &signup{Name: "al"}, batch{signup{}, nil}} {
			back, err := storeAndRead(e)
			require.NoError(t, err, name)
			require.Equal(t, e, back, name)
		}
		_, err := storeAndRead(batch{signup{tries: 1}})
		require.ErrorIs(t, err, serializer.ErrUnsupported, name)
		require.ErrorContains(t, err, "tries", name)
	}
}
