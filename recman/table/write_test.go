package table_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
)

func requireDuplicate(t *testing.T, err error, index string, ref recman.Ref[user]) {
	t.Helper()
	require.ErrorIs(t, err, table.ErrDuplicate)
	d, ok := errors.AsType[*table.DuplicateError[user]](err)
	require.True(t, ok)
	require.Equal(t, []any{index, ref}, []any{d.Index, d.Ref})
}

func TestUpsert(t *testing.T) {
	users := table.New[user]("users")
	byEmail, byTag := table.NewUniqueIndex(users, "email", emailOf), table.NewUniqueMultiIndex(users, "tags", tagsOf)
	byAge := table.NewIndex(users, "age", ageOf)
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		upsert := func(by *table.Index[user, string], u user) recman.Ref[user] {
			ref, err := by.Upsert(tx, u)
			require.NoError(t, err)
			row, err := byEmail.Get(tx, u.Email)
			require.NoError(t, err)
			require.Equal(t, table.Row[user]{Ref: ref, Value: u}, row)
			return ref
		}
		a := upsert(byEmail, user{Email: "a"})
		require.Equal(t, a, upsert(byEmail, user{Email: "a", Age: 1, Tags: []string{"x"}}))
		require.Equal(t, a, upsert(byTag, user{Email: "renamed", Tags: []string{"new", "x"}}))
		b := upsert(byTag, user{Email: "b", Tags: []string{"y"}})
		require.NotContains(t, []recman.Ref[user]{a, b}, upsert(byTag, user{Email: "no key"}))

		before := dump(t, tx)
		requireDuplicate(t, errOf(byTag.Upsert(tx, user{Email: "c", Tags: []string{"x", "y"}})), "tags", b)
		requireDuplicate(t, errOf(byEmail.Upsert(tx, user{Email: "c", Tags: []string{"x"}})), "tags", a)
		requireDuplicate(t, users.Update(tx, a, user{Email: "b"}), "email", b)
		require.ErrorIs(t, errOf(byAge.Upsert(tx, user{Email: "c"})), recman.ErrInvalid)
		require.Equal(t, before, dump(t, tx))

		table.NewUniqueIndex(users, "unique age", ageOf)
		requireDuplicate(t, users.Build(tx), "unique age", a)
	})
}

func TestDeleteByKey(t *testing.T) {
	s := newSchema()
	db, _ := filled(t, s, 300)
	db.Change(func(tx *recman.Tx) {
		require.NoError(t, s.users.DropIndex(tx, "tags"))
		for _, want := range []int64{100, 0} {
			n, err := s.byTag.Delete(tx, "a")
			require.NoError(t, err)
			require.Equal(t, want, n)
		}
		require.Len(t, storetest.Collect(t, s.byEmail.Range().Refs(tx)), 200)
		n, err := table.NewIndex(table.New[user]("unmade"), "age", ageOf).Delete(tx, 1)
		require.NoError(t, err)
		require.Zero(t, n)
	})
	db.Look(func(tx *recman.Tx) {
		requireAll(t, recman.ErrReadOnly, errOf(s.byAge.Delete(tx, 99)), errOf(s.byEmail.Upsert(tx, user{})),
			s.users.InsertAt(tx, 9999, user{}), s.users.Adopt(tx, 9999))
	})
}

func TestRowsKeepTheIDsThatTheyAreGiven(t *testing.T) {
	for name, write := range writers {
		t.Run(name, func(t *testing.T) {
			s, db := newSchema(), storetest.InMemory(t, nil)
			var want []table.Row[user]
			require.NoError(t, write(db, func(tx *recman.Tx) error {
				reserved, err1 := tx.Reserve()
				plain, err2 := tx.Insert(user{Email: "b"})
				want = []table.Row[user]{
					{recman.Ref[user](reserved), user{Email: "a"}}, {recman.Ref[user](plain), user{Email: "b"}}, {5000, user{Email: "c"}},
				}
				return errors.Join(err1, err2, s.users.InsertAt(tx, want[0].Ref, want[0].Value),
					s.users.Adopt(tx, want[1].Ref), s.users.InsertAt(tx, want[2].Ref, want[2].Value))
			}))
			db.Change(func(tx *recman.Tx) {
				requireRange(t, tx, want, s.byEmail.Range(), 2)
				require.ErrorIs(t, tx.Delete(want[1].Ref.ID()), recman.ErrOwned)
			})
		})
	}
}

var writers = map[string]func(*storetest.Store, func(*recman.Tx) error) error{
	"Write": (*storetest.Store).Write,
	"WriteConcurrent": func(db *storetest.Store, fn func(*recman.Tx) error) error {
		return db.WriteConcurrent(context.Background(), fn)
	},
}

func TestRefusedIDs(t *testing.T) {
	s := newSchema()
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		asRef := func(id recman.ID, err error) recman.Ref[user] {
			require.NoError(t, err)
			return recman.Ref[user](id)
		}
		row, foreign := insert(t, tx, s.users, user{Email: "a"}), insert(t, tx, table.New[user]("admins"), user{})
		twin, text := asRef(tx.Insert(user{Email: "a"})), asRef(tx.Insert("no user"))
		reserved, head, dead := asRef(tx.Reserve()), asRef(btree.Create[int, int](tx)), asRef(tx.Insert(1))
		require.NoError(t, tx.Delete(dead.ID()))
		before := dump(t, tx)

		for _, ref := range []recman.Ref[user]{row, foreign, twin, head, dead} {
			require.ErrorIs(t, s.users.InsertAt(tx, ref, user{}), recman.ErrExists)
		}
		requireAll(t, recman.ErrInvalid, s.users.InsertAt(tx, 0, user{}), s.users.InsertAt(tx, 1<<53, user{}))
		for _, err := range []error{
			s.users.InsertAt(tx, reserved, user{Email: "a"}), s.users.InsertAt(tx, 777, user{Email: "a"}), s.users.Adopt(tx, twin),
		} {
			requireDuplicate(t, err, "email", row)
		}
		requireAll(t, recman.ErrExists, s.users.Adopt(tx, row))
		requireAll(t, recman.ErrOwned, s.users.Adopt(tx, foreign), s.users.Adopt(tx, head))
		requireAll(t, recman.ErrNotFound, s.users.Adopt(tx, dead), s.users.Adopt(tx, reserved), s.users.Adopt(tx, 0))
		require.Error(t, table.New[user]("no indexes").Adopt(tx, text))
		require.Equal(t, before, dump(t, tx))
	})
}

// everyCall returns the errors of all that can be done with a table and an index.
func everyCall(tx *recman.Tx, users *table.Table[user], x *table.Index[user, string]) []error {
	_, _, pageErr := users.AutoDropIndexes().Page(tx, "", 1)
	return append(everyRead(tx, x.Range()),
		errOf(users.Insert(tx, user{})), users.InsertAt(tx, 9, user{}), users.Adopt(tx, 9), errOf(users.Fetch(tx, 9)),
		users.Update(tx, 9, user{}), users.Delete(tx, 9), errOf(users.Count(tx)), storetest.Drain(users.All(tx)), pageErr,
		users.Build(tx), users.DropIndex(tx, "email"), users.Drop(tx), errOf(users.Range().First(tx)),
		errOf(x.Get(tx, "")), storetest.Drain(x.Find(tx, "")), errOf(x.Upsert(tx, user{})), errOf(x.Delete(tx, "")))
}

func everyRead(tx *recman.Tx, r table.Range[user, string]) []error {
	r = r.From("").Prefix("").Backward().And(r)
	_, _, pageErr := r.Page(tx, "", 1)
	return []error{
		storetest.Drain(r.All(tx)), storetest.Drain(r.Keys(tx)), storetest.Drain(r.Refs(tx)),
		errOf(r.First(tx)), errOf(r.Count(tx)), pageErr,
	}
}

func TestNilAndZeroValues(t *testing.T) {
	s := newSchema()
	requireAll(t, recman.ErrInvalid, everyCall(nil, s.users, s.byEmail)...)
	requireAll(t, recman.ErrInvalid, everyCall(new(recman.Tx), s.users, s.byEmail)...)
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		zero := new(table.Table[user])
		requireAll(t, recman.ErrInvalid, everyCall(tx, nil, nil)...)
		requireAll(t, recman.ErrInvalid, everyCall(tx, zero, new(table.Index[user, string]))...)
		requireAll(t, recman.ErrInvalid, everyCall(tx, nil, table.NewIndex(nil, "email", emailOf))...)
		requireAll(t, recman.ErrInvalid, everyCall(tx, zero, table.NewIndex(zero, "email", emailOf))...)
		requireAll(t, recman.ErrInvalid, everyRead(tx, table.Range[user, string]{})...)
	})
	require.EqualError(t, new(table.DuplicateError[user]), "duplicate key")
}
