package recman_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/serializer"
)

// bareJSON is a program's own serializer, with no guards.
type bareJSON struct{}

func (bareJSON) Name() string                       { return "bare" }
func (bareJSON) Decode(data []byte, into any) error { return json.Unmarshal(data, into) }
func (bareJSON) Append(dst []byte, v any) ([]byte, error) {
	data, err := json.Marshal(v)
	return append(dst, data...), err
}

func underEachSerializer(t *testing.T, test func(t *testing.T, s serializer.Serializer)) {
	for _, s := range []serializer.Serializer{serializer.Msgpack(), serializer.JSON(), serializer.Gob(), bareJSON{}} {
		t.Run(s.Name(), func(t *testing.T) { test(t, s) })
	}
}

func memoryStore(t *testing.T, o recman.Options) *recman.DB {
	db, err := recman.OpenMemory(&o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

// storedAndFetched inserts v, and returns its id and what a fetch gives.
func storedAndFetched[T any](t *testing.T, db *recman.DB, v T) (recman.ID, T) {
	t.Helper()
	id, err := db.Insert(&v)
	require.NoError(t, err)
	back, err := recman.Fetch[T](db, id)
	require.NoError(t, err)
	return id, back
}

type Identified struct {
	ID   recman.ID `recman:"id"`
	Name string
}

func TestIDFieldIsSetByFetch(t *testing.T) {
	type byRef struct {
		Self recman.Ref[byRef] `recman:"id" json:"-"`
		Name string
	}
	type byValue struct{ Identified }
	type byPointer struct {
		*Identified
		N int
	}
	underEachSerializer(t, func(t *testing.T, s serializer.Serializer) {
		db := memoryStore(t, recman.Options{Serializer: s, Strict: true})
		id, plain := storedAndFetched(t, db, Identified{999, "a"})
		require.Equal(t, Identified{id, "a"}, plain)
		id, ref := storedAndFetched(t, db, byRef{999, "a"})
		require.Equal(t, byRef{recman.Ref[byRef](id), "a"}, ref)
		id, embedded := storedAndFetched(t, db, byValue{Identified{999, "a"}})
		require.Equal(t, id, embedded.ID)
		id, allocated := storedAndFetched(t, db, byPointer{N: 1})
		require.Equal(t, byPointer{&Identified{ID: id}, 1}, allocated)

		given := &byPointer{&Identified{999, "a"}, 1}
		id, pointer := storedAndFetched(t, db, given)
		require.Equal(t, &byPointer{&Identified{id, "a"}, 1}, pointer)
		require.EqualValues(t, 999, given.ID, "the caller's value is left alone")
	})
}

func TestIDFieldIsNotStored(t *testing.T) {
	underEachSerializer(t, func(t *testing.T, s serializer.Serializer) {
		db := memoryStore(t, recman.Options{Serializer: s})
		want, err := s.Append(nil, Identified{Name: "a"})
		require.NoError(t, err)
		for _, v := range []any{Identified{999, "a"}, &Identified{999, "a"}} {
			id, err := db.Insert(v)
			require.NoError(t, err)
			data, err := db.FetchBytes(id, nil)
			require.NoError(t, err)
			require.Equal(t, want, data)
		}
	})
	db := memoryStore(t, recman.Options{Logger: slog.New(slog.DiscardHandler)})
	_, stored := storedAndFetched[any](t, db, Identified{999, "a"})
	require.Equal(t, map[string]any{"Name": "a"}, stored)

	id, _ := storedAndFetched(t, db, struct{ Other int }{1})
	_, err := recman.Fetch[Identified](db, id)
	require.ErrorIs(t, err, serializer.ErrMismatch, "a record of another type is still noticed")
	_, none := storedAndFetched[*Identified](t, db, nil)
	require.Nil(t, none)
}

func TestIDOfANestedStructIsData(t *testing.T) {
	type order struct {
		ID    recman.ID `recman:"id"`
		Buyer Identified
		Items []Identified
	}
	underEachSerializer(t, func(t *testing.T, s serializer.Serializer) {
		want := order{Buyer: Identified{7, "a"}, Items: []Identified{{8, "b"}}}
		id, back := storedAndFetched(t, memoryStore(t, recman.Options{Serializer: s, Strict: true}), want)
		want.ID = id
		require.Equal(t, want, back)
	})
}

func TestIDTagOnAnotherType(t *testing.T) {
	type wrong struct {
		Key  uint64 `recman:"id"`
		Name string
	}
	db := memoryStore(t, recman.Options{})
	_, err := db.Insert(wrong{})
	require.ErrorIs(t, err, recman.ErrInvalid)
	require.ErrorContains(t, err, "field Key of recman_test.wrong")

	id, _ := storedAndFetched(t, db, Identified{Name: "a"})
	into := wrong{Name: "kept"}
	require.ErrorIs(t, db.Fetch(id, &into), recman.ErrInvalid)
	require.Equal(t, "kept", into.Name)
}

func (i Identified) String() string { return i.Name }

func TestIDOfARecordInAnInterface(t *testing.T) {
	type event struct{ Identified }
	require.NoError(t, serializer.Register[event]("event"))
	db := memoryStore(t, recman.Options{Strict: true})
	id, back := storedAndFetched[fmt.Stringer](t, db, event{Identified{999, "a"}})
	require.Equal(t, event{Identified{id, "a"}}, back)

	given := &event{Identified{999, "a"}}
	id, back = storedAndFetched[fmt.Stringer](t, db, given)
	require.Equal(t, &event{Identified{id, "a"}}, back)
	require.EqualValues(t, 999, given.ID)
	stored, err := recman.Fetch[map[string]any](db, id)
	require.NoError(t, err)
	require.NotContains(t, stored, "ID")
}

type currency struct{ Code string }

func TestCachedReadsAgreeWithFetch(t *testing.T) {
	type price struct {
		ID   recman.ID `recman:"id"`
		In   *currency
		Tags any
	}
	type tags struct{ List []string }
	euro := &currency{"EUR"}
	msgpack.Register(euro,
		func(e *msgpack.Encoder, _ reflect.Value) error { return e.EncodeString(euro.Code) },
		func(d *msgpack.Decoder, v reflect.Value) error {
			v.Set(reflect.ValueOf(euro))
			return d.Skip()
		})
	require.NoError(t, serializer.Register[tags]("tags"))

	db := memoryStore(t, recman.Options{Strict: true})
	objects, err := cache.NewObjects[price](db, cache.Options{})
	require.NoError(t, err)
	for _, in := range []*currency{nil, euro} {
		id, fetched := storedAndFetched(t, db, price{In: in, Tags: &tags{[]string{"a"}}})
		require.Equal(t, id, fetched.ID)
		for range 2 {
			cached, err := objects.Fetch(id)
			require.NoError(t, err)
			require.Equal(t, fetched, cached)
			require.Same(t, in, cached.In, "the decoder's own pointer is not copied")
			cached.Tags.(*tags).List[0] = "changed"
		}
	}
}

func TestAnIDFieldIsDataInMapsAndCaches(t *testing.T) {
	type note struct {
		ID   recman.ID `recman:"id"`
		Text string
	}
	want := note{42, "a copy of record 42"}
	underEachSerializer(t, func(t *testing.T, s serializer.Serializer) {
		db := memoryStore(t, recman.Options{Serializer: s, Strict: true})
		notes := btree.New[string, note]("notes")
		require.NoError(t, db.Write(func(tx *recman.Tx) error {
			require.NoError(t, notes.Put(tx, "a", want))
			got, err := notes.Get(tx, "a")
			require.Equal(t, want, got)
			return err
		}))
		kept, err := cache.Open[string, note](db, "kept", cache.Options{})
		require.NoError(t, err)
		require.NoError(t, kept.Set("set", want))
		for _, key := range []string{"set", "loaded", "loaded"} {
			got, err := kept.GetOrLoad(t.Context(), key, func(context.Context, string) (note, error) { return want, nil })
			require.NoError(t, err)
			require.Equal(t, want, got)
		}
	})
}
