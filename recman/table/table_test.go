package table_test

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
)

type user struct {
	Email string
	Age   int
	Tags  []string
}

type schema struct {
	users          *table.Table[user]
	byEmail, byTag *table.Index[user, string]
	byAge          *table.Index[user, int]
}

func emailOf(u user) string  { return u.Email }
func ageOf(u user) int       { return u.Age }
func tagsOf(u user) []string { return u.Tags }

func newSchema() schema {
	users := table.New[user]("users")
	return schema{
		users:   users,
		byEmail: table.NewUniqueIndex(users, "email", emailOf),
		byAge:   table.NewIndex(users, "age", ageOf),
		byTag:   table.NewMultiIndex(users, "tags", tagsOf),
	}
}

func errOf[T any](_ T, err error) error { return err }

func requireAll(t *testing.T, want error, errs ...error) {
	t.Helper()
	for i, err := range errs {
		require.ErrorIs(t, err, want, "call %d", i)
	}
}

func insert(t testing.TB, tx *recman.Tx, into *table.Table[user], u user) recman.Ref[user] {
	t.Helper()
	ref, err := into.Insert(tx, u)
	require.NoError(t, err)
	return ref
}

// dump returns the bytes of every record.
func dump(t *testing.T, tx *recman.Tx) map[record.ID]string {
	all := map[record.ID]string{}
	for _, e := range storetest.Collect(t, raw.Of(tx).Entries()) {
		if e.Kind > record.Reserved {
			data, _, err := raw.Of(tx).Read(e.ID, nil)
			require.NoError(t, err)
			all[e.ID] = string(data)
		}
	}
	return all
}

func TestRowsAreRecordsThatOnlyTheTableWrites(t *testing.T) {
	s := newSchema()
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		ref := insert(t, tx, s.users, user{Email: "a"})
		for _, fetch := range []func() (user, error){
			func() (user, error) { return s.users.Fetch(tx, ref) },
			func() (user, error) { return ref.Fetch(tx) },
		} {
			got, err := fetch()
			require.NoError(t, err)
			require.Equal(t, user{Email: "a"}, got)
		}
		n, err := tx.Count()
		require.NoError(t, err)
		require.EqualValues(t, 1, n)
		for id := range dump(t, tx) {
			if entry, _ := raw.Of(tx).Lookup(id); entry.Kind == record.Node {
				require.ErrorIs(t, btree.At[any, any](recman.ID(id)).Put(tx, 1, 1), recman.ErrInvalid)
			}
			requireAll(t, recman.ErrOwned, tx.Update(recman.ID(id), user{}), tx.Delete(recman.ID(id)))
		}
	})
}

func TestRefsFromElsewhere(t *testing.T) {
	s, admins, unmade := newSchema(), table.New[user]("admins"), table.New[user]("unmade")
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		gone, admin := insert(t, tx, s.users, user{}), insert(t, tx, admins, user{})
		plain, err := tx.Insert(user{})
		require.NoError(t, errors.Join(err, s.users.Delete(tx, gone)))
		before := dump(t, tx)
		for ref, want := range map[recman.Ref[user]]error{
			admin: table.ErrForeign, recman.Ref[user](plain): table.ErrForeign, gone: recman.ErrNotFound,
		} {
			for _, users := range []*table.Table[user]{s.users, unmade} {
				requireAll(t, want, errOf(users.Fetch(tx, ref)), users.Update(tx, ref, user{}), users.Delete(tx, ref))
			}
		}
		require.Equal(t, before, dump(t, tx))
	})
}

func TestRefusedWritesChangeNothing(t *testing.T) {
	s := newSchema()
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		long := user{Email: "c", Tags: []string{"ok", strings.Repeat("x", 9000)}}
		require.ErrorIs(t, errOf(s.users.Insert(tx, long)), recman.ErrTooLarge)
		require.Empty(t, dump(t, tx))

		a, b := insert(t, tx, s.users, user{Email: "a"}), insert(t, tx, s.users, user{Email: "b"})
		before := dump(t, tx)
		twin := user{Email: "a", Age: 9, Tags: []string{"new"}}
		requireAll(t, table.ErrDuplicate, errOf(s.users.Insert(tx, twin)), s.users.Update(tx, b, twin))
		require.EqualError(t, s.users.Update(tx, b, twin),
			fmt.Sprintf(`table: update in "users": duplicate key: row %d has "a" in index "email"`, a))
		require.ErrorIs(t, s.users.Update(tx, b, long), recman.ErrTooLarge)

		table.NewUniqueIndex(s.users, "unique age", ageOf)
		requireAll(t, table.ErrDuplicate, s.users.Build(tx), errOf(s.users.Insert(tx, user{Email: "d", Age: 1})))
		require.Equal(t, before, dump(t, tx))

		s = newSchema()
		table.NewIndex(s.users, "panics", func(u user) int { return 1 / int(u.Email[0]-'b') })
		require.Panics(t, func() { _ = s.users.Build(tx) })
		require.Equal(t, before, dump(t, tx))
	})
}

func TestUniqueMultiIndex(t *testing.T) {
	users := table.New[user]("users")
	byTag := table.NewUniqueMultiIndex(users, "tags", tagsOf)
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		insert(t, tx, users, user{})
		insert(t, tx, users, user{})
		ref := insert(t, tx, users, user{Tags: []string{"a", "b", "a"}})
		insert(t, tx, users, user{Tags: []string{"a\x00", "ab"}})
		require.ErrorIs(t, errOf(users.Insert(tx, user{Tags: []string{"c", "b"}})), table.ErrDuplicate)
		require.NoError(t, users.Update(tx, ref, user{Tags: []string{"b", "c"}}))
		require.ErrorIs(t, errOf(byTag.Get(tx, "a")), recman.ErrNotFound)
		require.Len(t, storetest.Collect(t, byTag.Range().Prefix("a").All(tx)), 2)
		row, err := byTag.Get(tx, "c")
		require.NoError(t, err)
		require.Equal(t, ref, row.Ref)
	})
}

func TestIndexThatIsNotDeclaredAsStored(t *testing.T) {
	s, bare := newSchema(), table.New[user]("users")
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		ref := insert(t, tx, s.users, user{Email: "a", Tags: []string{"t"}})
		requireAll(t, table.ErrIndexMismatch, errOf(bare.Insert(tx, user{})), bare.Update(tx, ref, user{}), bare.Build(tx))
		require.NoError(t, errOf(bare.Fetch(tx, ref)))
		require.NoError(t, bare.Delete(tx, ref))
		require.Empty(t, storetest.Collect(t, s.byTag.Range().All(tx)))

		require.NoError(t, errors.Join(bare.DropIndex(tx, "age"), bare.DropIndex(tx, "tags")))
		require.ErrorIs(t, bare.DropIndex(tx, "age"), recman.ErrNotFound)
		shared := table.NewIndex(bare, "email", emailOf)
		retyped := table.NewUniqueIndex(table.New[user]("users"), "email", ageOf)
		requireAll(t, table.ErrIndexMismatch, errOf(bare.Insert(tx, user{})), errOf(shared.Get(tx, "a")), errOf(retyped.Get(tx, 1)))
		require.NoError(t, bare.DropIndex(tx, "email"))
		insert(t, tx, bare, user{})
		insert(t, tx, bare, user{})
	})
}

func TestNewIndexCoversExistingRows(t *testing.T) {
	db, users := storetest.InMemory(t, nil), table.New[user]("users")
	db.Change(func(tx *recman.Tx) {
		for i := range 300 {
			insert(t, tx, users, user{Email: fmt.Sprint(i % 3), Age: i})
		}
	})
	type key struct {
		Email string
		Age   int
	}
	calls := 0
	index := table.NewIndex(users, "both", func(u user) key { calls++; return key{u.Email, u.Age} })
	search := func(tx *recman.Tx) {
		row, err := index.Range().Leading("1").Before(key{"1", 200}).Backward().First(tx)
		require.NoError(t, err)
		require.Equal(t, 199, row.Value.Age)
	}
	db.Look(search)   // reads every row
	db.Change(search) // builds
	require.Equal(t, 600, calls)
	db.Look(search)
	require.Equal(t, 600, calls)
}

func TestKeysComeFromTheRowAsStored(t *testing.T) {
	type event struct{ At time.Time }
	events := table.New[event]("events")
	byHour := table.NewIndex(events, "hour", func(e event) int { return e.At.Hour() })
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		ref, err := events.Insert(tx, event{time.Date(2030, 1, 1, 5, 0, 0, 0, time.FixedZone("", 3600))})
		require.NoError(t, err)
		stored, err := events.Fetch(tx, ref)
		require.NoError(t, err)
		require.Equal(t, 4, stored.At.Hour())
		want := []table.Row[event]{{Ref: ref, Value: stored}}
		require.Equal(t, want, storetest.Collect(t, byHour.Find(tx, 4)))
		require.NoError(t, events.DropIndex(tx, "hour"))
		require.Equal(t, want, storetest.Collect(t, byHour.Find(tx, 4)), "built anew")
	})
}

func TestFaultyDefinitions(t *testing.T) {
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		for i, fault := range []struct {
			want    error
			declare func(*table.Table[user])
		}{
			{recman.ErrInvalid, func(users *table.Table[user]) { table.NewIndex(users, "age", ageOf) }},
			{recman.ErrInvalid, func(users *table.Table[user]) { table.NewIndex(users, "", ageOf) }},
			{recman.ErrInvalid, func(users *table.Table[user]) { table.NewIndex[user, int](users, "nil", nil) }},
			{table.ErrKeyType, func(users *table.Table[user]) { table.NewIndex(users, "x", func(user) *int { return nil }) }},
			{recman.ErrInvalid, func(*table.Table[user]) { require.NoError(t, btree.New[int, int]("users").Put(tx, 1, 1)) }},
			{recman.ErrInvalid, func(*table.Table[user]) { require.NoError(t, tx.SetNamed("users", 12345)) }},
		} {
			s := newSchema()
			fault.declare(s.users)
			t.Log("fault", i)
			requireAll(t, fault.want, errOf(s.users.Insert(tx, user{})), s.users.Build(tx), errOf(s.byAge.Get(tx, 1)))
		}
		require.NoError(t, tx.SetNamed("users", 0))
	})
}

func TestWritesInASnapshot(t *testing.T) {
	users := newSchema().users
	storetest.InMemory(t, nil).Look(func(tx *recman.Tx) {
		requireAll(t, recman.ErrReadOnly, errOf(users.Insert(tx, user{})), users.Update(tx, 1, user{}),
			users.Delete(tx, 1), users.Build(tx), users.DropIndex(tx, "age"), users.Drop(tx))
	})
}

func TestChangesDuringASearch(t *testing.T) {
	s := newSchema()
	storetest.InMemory(t, nil).Change(func(tx *recman.Tx) {
		for i := range 400 {
			insert(t, tx, s.users, user{Email: fmt.Sprint(i), Age: i % 2})
		}
		var ages []int
		for row, err := range s.byAge.Range().All(tx) {
			require.NoError(t, err)
			if ages = append(ages, row.Value.Age); row.Value.Age == 0 {
				row.Value.Age = 2
				require.NoError(t, s.users.Update(tx, row.Ref, row.Value))
			} else {
				require.NoError(t, s.users.Delete(tx, row.Ref))
			}
		}
		require.Len(t, ages, 600)
		require.IsNonDecreasing(t, ages)
		require.Empty(t, storetest.Records(t, tx, record.Row))
	})
}

func TestUniquenessHoldsBetweenConcurrentWriters(t *testing.T) {
	db, s := storetest.InMemory(t, nil), newSchema()
	var group errgroup.Group
	var inserted atomic.Int32
	for range 4 {
		group.Go(func() error {
			for i := range 30 {
				err := db.WriteConcurrent(t.Context(), func(tx *recman.Tx) error {
					return errOf(s.users.Insert(tx, user{Email: fmt.Sprint(i)}))
				})
				if err == nil {
					inserted.Add(1)
				} else if !errors.Is(err, table.ErrDuplicate) {
					return err
				}
			}
			return nil
		})
	}
	require.NoError(t, group.Wait())
	require.EqualValues(t, 30, inserted.Load())
}

func BenchmarkTable(b *testing.B) {
	const rows = 100_000
	db, s := storetest.InFile(b), newSchema()
	email := func(i int) string { return fmt.Sprintf("%08x@example.com", uint32(i)*0x9E3779B1) }
	next := 0
	fill := func(n int) {
		for end := next + n; next < end; {
			db.Change(func(tx *recman.Tx) {
				for stop := min(end, next+1000); next < stop; next++ {
					if _, err := s.users.Insert(tx, user{Email: email(next), Age: next % 90}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
	fill(rows)
	b.Run("GetByIndex", func(b *testing.B) {
		b.ReportAllocs()
		db.Look(func(tx *recman.Tx) {
			for i := 0; b.Loop(); i++ {
				if _, err := s.byEmail.Get(tx, email(i%rows)); err != nil {
					b.Fatal(err)
				}
			}
		})
	})
	b.Run("InsertBy1000", func(b *testing.B) {
		b.ReportAllocs()
		fill(b.N)
	})
}
