package recman_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

// churned makes a store that is not closed, in whose log structures are made,
// grown, thinned and dropped.
func churned(t *testing.T, seed uint64) *museum {
	path := filepath.Join(t.TempDir(), "museum")
	db := must(recman.Open(path, nil))
	defer db.Close()
	m, rng := &museum{ids: map[record.ID]bool{}}, rand.New(rand.NewPCG(seed, 0))
	caches := map[string]*cache.Cache[string, string]{}
	for _, x := range exhibits() {
		if x.kind == "cache" {
			caches[x.name] = must(cache.Open[string, string](db, x.name, cache.Options{MaxBytes: 12_000}))
		}
		if !x.unnamed {
			m.exhibits = append(m.exhibits, x)
		}
	}
	added := map[string]int{}
	for range 60 {
		x, action := m.exhibits[rng.IntN(len(m.exhibits))], rng.IntN(8)
		m.write(t, db, func(tx *recman.Tx) {
			if action < 3 && x.kind != "cache" {
				x.thin(t, tx, action == 0)
				return
			}
			for range rng.IntN(90) {
				if added[x.name]++; added[x.name] < x.size || x.kind != "cache" {
					require.NoError(t, x.add(tx, caches, added[x.name]))
				}
			}
		})
	}
	m.data = must(os.ReadFile(path))
	m.readLayout(t)
	return m
}

// thin drops a map or table, or deletes two thirds of what it holds.
func (x exhibit) thin(t *testing.T, tx *recman.Tx, drop bool) {
	rows, i := tableAt(x.name, x.name), 0
	switch {
	case drop && x.kind == "map":
		require.NoError(t, x.asMap().Drop(tx))
	case drop:
		require.NoError(t, rows.Drop(tx))
	case x.kind == "map":
		for e, err := range x.asMap().All(tx) {
			if require.NoError(t, err); i%3 > 0 {
				require.NoError(t, x.asMap().Delete(tx, e.Key))
			}
			i++
		}
	default:
		for r, err := range rows.All(tx) {
			if require.NoError(t, err); i%3 > 0 {
				require.NoError(t, rows.Delete(tx, r.Ref))
			}
			i++
		}
	}
}

func TestSalvageAfterChurn(t *testing.T) {
	seeds := uint64(1)
	if *salvageAll {
		seeds = 4
	}
	for seed := range seeds {
		m := churned(t, seed)
		for _, page := range m.pagesToLose() {
			if m.uses[page] != audit.Log && m.uses[page] != "TRANSLATION" {
				continue
			}
			t.Run(fmt.Sprintf("seed %d, page %d (%s)", seed, page, m.uses[page]), func(t *testing.T) {
				path := m.without(t, page)
				want, _ := m.survivors(t, path)
				db, report := salvageAndOpen(t, path)
				for _, x := range m.structuresOf(t, db) {
					origin := x.name
					for _, mark := range x.read(t, db) {
						if strings.HasPrefix(origin, "lost+found/") {
							origin, _, _ = strings.Cut(mark, ":")
						}
						require.True(t, strings.HasPrefix(mark, origin+":"), "%s is in %s", mark, x.name)
						delete(want, mark)
					}
					x.useAndDrop(t, db, origin)
				}
				require.Empty(t, want, report.Lost)
				require.NoError(t, db.Check(t.Context()))
			})
		}
	}
}
