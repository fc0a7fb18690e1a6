package table_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/recman/internal/storetest"
	"github.com/gojdbm/gojdbm/recman/table"
)

// Seeded transactions overlap under WriteConcurrent in one store, and run one at a
// time, in the order of those commits, in another. Each must see the same in both.
func TestOverlappingTransactionsAreSerializable(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			h := history{t: t, r: rand.New(rand.NewPCG(uint64(seed), 1)), overlapped: newWorld(t), serial: newWorld(t)}
			for round := range 400 {
				if h.transaction(2); round%50 == 49 {
					require.Equal(t, h.serial.content(), h.overlapped.content())
					require.NoError(t, h.overlapped.db.Check(t.Context()))
					require.NoError(t, h.overlapped.db.Compact(t.Context()))
				}
			}
			t.Logf("%d runs were overtaken and committed, %d were run again", h.overtaken, h.rerun)
			require.Greater(t, h.overtaken, 100)
			require.Greater(t, h.rerun, 100)
		})
	}
}

type history struct {
	t                  *testing.T
	r                  *rand.Rand
	overlapped, serial *world
	overtaken, rerun   int
}

// transaction runs one program. Others commit between its first run and its commit.
func (h *history) transaction(depth int) {
	seed, runs, others := h.r.Uint64(), 0, 0
	var saw []string
	require.NoError(h.t, h.overlapped.db.WriteConcurrent(context.Background(), func(tx *recman.Tx) error {
		saw = h.overlapped.play(tx, seed)
		if runs++; runs == 1 && depth > 0 {
			for others = 0; others == 0 || h.r.IntN(3) == 0; others++ {
				h.transaction(h.r.IntN(depth))
			}
		}
		return nil
	}))
	if runs > 1 {
		h.rerun++
	} else if others > 0 {
		h.overtaken++
	}
	h.serial.db.Change(func(tx *recman.Tx) { require.Equal(h.t, h.serial.play(tx, seed), saw) })
}

// A world is a store with one of each structure.
type world struct {
	schema
	t     *testing.T
	db    *storetest.Store
	texts *btree.Map[string, string]
	loose *btree.Map[any, int] // nearly empty, so that its shape keeps changing
	cache *cache.Cache[int, string]
}

func newWorld(t *testing.T) *world {
	w := &world{schema: newSchema(), t: t, db: storetest.InMemory(t, nil), texts: btree.New[string, string]("texts"), loose: btree.New[any, int]("loose")}
	var err error
	w.cache, err = cache.Open[int, string](w.db.DB, "cache", cache.Options{})
	require.NoError(t, err)
	return w
}

func (w *world) content() []string {
	p := player{world: w}
	w.db.Look(func(tx *recman.Tx) {
		p.see(storetest.Collect(w.t, w.texts.All(tx)), nil)
		p.see(storetest.Collect(w.t, w.loose.All(tx)), nil)
		p.seeRows(storetest.Collect(w.t, w.users.All(tx)), nil)
		for key := range 20 {
			p.see(w.cache.GetTx(tx, key))
		}
	})
	return p.saw
}

// play runs the program with the given seed, and returns what that saw.
func (w *world) play(tx *recman.Tx, seed uint64) []string {
	p := player{world: w, tx: tx, r: rand.New(rand.NewPCG(seed, 2))}
	p.steps()
	// A transaction that changes nothing would count as of its start.
	require.NoError(w.t, errOf(tx.Insert(0)))
	return p.saw
}

type player struct {
	*world
	tx  *recman.Tx
	r   *rand.Rand
	saw []string
}

// see notes a result without its ids, which differ between the stores.
func (p *player) see(v any, err error) {
	for _, known := range []error{recman.ErrNotFound, table.ErrDuplicate, btree.ErrKeyType, btree.ErrUnsorted, storetest.ErrUndo} {
		if errors.Is(err, known) {
			v, err = known, nil
		}
	}
	require.NoError(p.t, err)
	p.saw = append(p.saw, fmt.Sprint(v))
}

func (p *player) seeRows(rows []table.Row[user], err error) {
	var texts []string
	for _, row := range rows {
		texts = append(texts, fmt.Sprint(row.Value))
	}
	slices.Sort(texts)
	p.see(texts, err)
}

// digest makes what is written depend on all that was seen.
func (p *player) digest() int { return int(crc.Sum([]byte(strings.Join(p.saw, ""))) >> 1) }

// key is long, so that nodes split and merge often.
func (p *player) key() string { return fmt.Sprintf("%02d%s", p.r.IntN(60), strings.Repeat("-", 300)) }

func (p *player) text() string { return strings.Repeat(fmt.Sprint(p.digest()), 1+p.r.IntN(2)*90) }

func (p *player) user() user {
	return user{Email: p.key(), Age: p.digest() % 12, Tags: []string{p.key(), p.key()}[:p.r.IntN(3)]}
}

func (p *player) steps() {
	for range 1 + p.r.IntN(3) {
		switch n := p.r.IntN(40); {
		case n < 14:
			p.useMap()
		case n < 28:
			p.useTable()
		case n < 34:
			p.useLooseMap()
		case n < 35:
			p.see(p.cache.GetTx(p.tx, p.r.IntN(20)))
			p.see(nil, errors.Join(p.cache.SetTx(p.tx, p.r.IntN(20), p.text()), p.cache.DeleteTx(p.tx, p.r.IntN(20))))
		case n < 36:
			p.see(p.tx.NextSequence(fmt.Sprint(p.r.IntN(2))))
		default:
			p.see(nil, p.tx.Savepoint(func() error {
				p.steps()
				return []error{nil, storetest.ErrUndo}[n%2]
			}))
		}
	}
}

func (p *player) useMap() {
	m, tx := p.texts, p.tx
	r := m.Range().From(p.key()).Before(p.key())
	if p.r.IntN(2) == 0 {
		r = r.Backward()
	}
	switch n := p.r.IntN(100); {
	case n < 40:
		p.see(nil, m.Put(tx, p.key(), p.text()))
	case n < 60:
		p.see(nil, m.Delete(tx, p.key()))
	case n < 72:
		p.see(m.Get(tx, p.key()))
	case n < 84:
		entries, next, err := r.Page(tx, "", 2)
		p.see([]any{entries, next}, err)
	case n < 90:
		p.see(r.Count(tx))
	case n < 94:
		p.see(m.Len(tx))
	case n < 99:
		p.see(nil, m.Load(tx, func(yield func(btree.Entry[string, string], error) bool) {
			yield(btree.Entry[string, string]{Key: max(p.key(), p.key(), p.key()) + "+", Value: p.text()}, nil)
		}))
	default:
		p.see(nil, m.Drop(tx))
	}
}

func (p *player) useLooseMap() {
	switch key := []any{1, 2, "a"}[p.r.IntN(3)]; p.r.IntN(5) {
	case 0:
		p.see(nil, p.loose.Put(p.tx, key, p.digest()))
	case 1:
		p.see(btree.New[string, int]("loose").Has(p.tx, "b"))
	default:
		p.see(nil, p.loose.Delete(p.tx, key))
	}
}

func (p *player) useTable() {
	tx := p.tx
	switch n := p.r.IntN(100); {
	case n < 30:
		p.see(nil, errOf(p.users.Insert(tx, p.user())))
	case n < 45:
		p.see(nil, errOf(p.byEmail.Upsert(tx, p.user())))
	case n < 55:
		row, err := p.byEmail.Get(tx, p.key())
		if p.see(row.Value, err); err == nil {
			p.see(nil, p.users.Update(tx, row.Ref, p.user()))
		}
	case n < 63:
		p.see(p.byEmail.Delete(tx, p.key()))
	case n < 68:
		p.see(p.byTag.Delete(tx, p.key()))
	case n < 76:
		p.seeRows(storetest.Collect(p.t, p.byAge.Find(tx, p.r.IntN(12))), nil)
	case n < 84:
		rows, _, err := p.byEmail.Range().Before(p.key()).Backward().And(p.byAge.Range().From(4)).Page(tx, "", 2)
		p.seeRows(rows, err)
	case n < 90:
		p.see(p.byTag.Range().Prefix(p.key()[:1]).Count(tx))
	case n < 94:
		p.see(p.users.Count(tx))
	case n < 96:
		p.see(nil, p.users.Build(tx))
	case n < 99:
		p.see(nil, p.users.DropIndex(tx, []string{"email", "age", "tags"}[n%3]))
	default:
		p.see(nil, p.users.Drop(tx))
	}
}
