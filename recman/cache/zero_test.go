package cache_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

func TestNilAndZeroValuesGiveErrors(t *testing.T) {
	db := inMemory(t)
	refused := func(cause string, errs ...error) {
		t.Helper()
		for i, err := range errs {
			require.ErrorIs(t, err, recman.ErrInvalid, "call %d", i)
			require.ErrorContains(t, err, cause, "call %d", i)
		}
	}
	inTx := func(c *cache.Cache[int, string], tx *recman.Tx) []error {
		return []error{errOf(c.GetTx(tx, 1)), c.SetTx(tx, 1, ""), c.SetWithTTLTx(tx, 1, "", 0), c.DeleteTx(tx, 1),
			errOf(c.TTLTx(tx, 1)), errOf(collect(c.All(tx)))}
	}
	view := must(db.BeginView())
	for _, c := range []*cache.Cache[int, string]{nil, {}} {
		refused("zero Cache", inTx(c, view)...)
		refused("zero Cache", errOf(c.Get(1)), c.Set(1, ""), c.SetWithTTL(1, "", 0), c.Delete(1),
			errOf(c.GetOrLoad(background, 1, spell)), c.Sweep(background), c.Drop(), errOf(c.Stats()),
			errOf(c.TTL(1)), errOf(c.OnEvict(func(cache.Eviction[int]) {})))
	}
	for _, o := range []*cache.Objects[int]{nil, {}} {
		refused("zero Objects", errOf(o.Fetch(1)), errOf(o.Shared(1)), errOf(o.FetchTx(view, 1)), errOf(o.SharedTx(view, 1)))
		require.Zero(t, o.Stats())
	}
	require.NoError(t, view.Rollback())
	for _, none := range []*recman.DB{nil, {}} {
		refused("zero DB", errOf(cache.Open[int, int](none, "c", cache.Options{})), errOf(cache.NewObjects[int](none, cache.Options{})))
	}
	c, o := must(cache.Open[int, string](db, "c", cache.Options{})), must(cache.NewObjects[int](db, cache.Options{}))
	for _, tx := range []*recman.Tx{nil, {}} {
		refused("zero Tx", append(inTx(c, tx), errOf(o.FetchTx(tx, 1)), errOf(o.SharedTx(tx, 1)))...)
	}
	var noContext context.Context
	refused("nil context", c.Sweep(noContext), errOf(c.GetOrLoad(noContext, 1, spell)))
	refused("nil function", errOf(c.GetOrLoad(background, 1, nil)), errOf(c.OnEvict(nil)))
}
