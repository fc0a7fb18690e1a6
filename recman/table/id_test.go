package table_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
)

type note struct {
	ID    recman.Ref[*note] `recman:"id"`
	Title string
}

func TestKeyFunctionsSeeTheRowsID(t *testing.T) {
	for name, write := range writers {
		t.Run(name, func(t *testing.T) {
			notes := table.New[*note]("notes")
			byID := table.NewUniqueIndex(notes, "id", func(n *note) recman.Ref[*note] { return n.ID })
			byTitle := table.NewUniqueIndex(notes, "title", func(n *note) string { return n.Title[:1] })
			stored := func(ref recman.Ref[*note], err error) recman.Ref[*note] {
				require.NoError(t, err)
				return ref
			}
			db := storetest.InMemory(t, &recman.Options{Strict: true})
			var want []table.Row[*note]
			require.NoError(t, write(db, func(tx *recman.Tx) error {
				given := &note{ID: 999, Title: "a"}
				a := stored(notes.Insert(tx, given))
				require.Equal(t, &note{ID: 999, Title: "a"}, given)
				b := stored(notes.Insert(tx, &note{ID: a, Title: "b"}))
				require.Equal(t, b, stored(byTitle.Upsert(tx, &note{ID: a, Title: "b2"})), "the key decides")
				require.Equal(t, a, stored(byID.Upsert(tx, &note{ID: a, Title: "c"})))
				d := stored(byID.Upsert(tx, &note{Title: "d"}))
				plain, err := tx.Insert(note{Title: "e"})
				e := recman.Ref[*note](plain)
				require.NoError(t, errors.Join(err, notes.Adopt(tx, e), notes.Update(tx, d, &note{ID: b, Title: "d2"}),
					notes.InsertAt(tx, 500, &note{ID: 7, Title: "f"})))
				for _, n := range []*note{{a, "c"}, {b, "b2"}, {d, "d2"}, {e, "e"}, {500, "f"}} {
					want = append(want, table.Row[*note]{Ref: n.ID, Value: n})
				}

				require.ErrorIs(t, errOf(notes.Insert(tx, &note{Title: "c"})), table.ErrDuplicate)
				require.Panics(t, func() { _, _ = notes.Insert(tx, &note{}) })
				return nil
			}))
			db.Change(func(tx *recman.Tx) {
				require.Empty(t, storetest.Records(t, tx, record.Reserved))
				require.Equal(t, want, storetest.Collect(t, byID.Range().All(tx)))
				require.Equal(t, storetest.Collect(t, notes.Range().Refs(tx)), storetest.Collect(t, byID.Range().Keys(tx)))
				before := dump(t, tx)
				require.NoError(t, notes.Build(tx))
				require.Equal(t, before, dump(t, tx), "Build finds the keys as they were stored")
			})
		})
	}
}
