package recman_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/recman/cache"
)

var salvageAll = flag.Bool("salvage.all", false, "lose every page in the salvage sweep, not a sample")

func TestSalvageAfterTheLossOfAnyPage(t *testing.T) {
	for name, plan := range map[string]museumPlan{
		"side by side": {},
		"one by one":   {oneByOne: true},
		"reused slots": {reuse: true},
		"packed ids":   {packed: true},
		"not closed":   {unclosed: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMuseum(t, plan)
			whole, _ := m.survivors(t, m.without(t, -1))
			rebuilt := 0
			for _, page := range m.pagesToLose() {
				t.Run(fmt.Sprintf("page %d (%s)", page, m.uses[page]), func(t *testing.T) {
					rebuilt += m.lose(t, page, whole)
				})
			}
			require.Positive(t, rebuilt)
		})
	}
}

// pagesToLose returns the pages that are not zeros already, or a few of each use.
func (m *museum) pagesToLose() (pages []int) {
	every := map[audit.Use]int{"TRANSLATION": 1, audit.Block: 32, audit.Log: 8}
	seen := map[audit.Use]int{}
	for page, use := range m.uses {
		if !slices.ContainsFunc(m.data[page*salvagePage:][:salvagePage], func(b byte) bool { return b != 0 }) {
			continue
		}
		step := every[use]
		if recman.ShortRun() {
			step *= 4
		}
		if *salvageAll || step > 0 && seen[use]%step == 0 {
			pages = append(pages, page)
		}
		seen[use]++
	}
	return pages
}

func salvageAndOpen(t *testing.T, path string) (*recman.DB, recman.SalvageReport) {
	report, err := recman.Salvage(t.Context(), path, path+".new")
	require.NoError(t, err)
	db := must(recman.Open(path+".new", &recman.Options{NoSync: true}))
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	require.NoError(t, db.Check(t.Context()))
	return db, report
}

// lose salvages the store without a page, compares the result with the oracle,
// and uses it. It returns how many structures the report names.
func (m *museum) lose(t *testing.T, page int, whole map[string]bool) int {
	path := m.without(t, page)
	want, names := m.survivors(t, path)
	db, report := salvageAndOpen(t, path)
	reported := map[string]recman.Loss{}
	for _, loss := range report.Lost {
		if loss.Name != "" {
			require.ErrorContains(t, loss.Err, loss.Kind+" ")
			require.ErrorContains(t, loss.Err, strconv.Quote(loss.Name))
			reported[loss.Name] = loss
		} else if loss.Kind != "" {
			reported["hidden"] = loss
		}
	}

	got := map[string]bool{}
	for _, x := range m.structuresOf(t, db) {
		marks, origin := x.read(t, db), x.name
		if strings.HasPrefix(x.name, "lost+found/") {
			require.Equal(t, x.kind, reported[x.name].Kind)
			require.Equal(t, x.id, reported[x.name].ID)
			if len(marks) > 0 {
				origin, _, _ = strings.Cut(marks[0], ":")
				reported[origin] = reported[x.name]
				require.True(t, !names[origin] || m.mayStray(t, path, origin), "%s is in %s: %v", origin, x.name, report.Lost)
			}
		}
		for _, mark := range marks {
			require.True(t, strings.HasPrefix(mark, origin+":"), "%s is in %s", mark, x.name)
			got[mark] = true
		}
		x.useAndDrop(t, db, origin)
	}
	// Each value was compared, so more than the oracle's is no fault: a salvage
	// finds entries of a packed group that a lookup cannot.
	maps.DeleteFunc(want, func(mark string, _ bool) bool { return got[mark] })
	require.Empty(t, want, report.Lost)
	for mark := range whole {
		// The loss of a commit can leave a structure whole, as it was before.
		if origin, _, _ := strings.Cut(mark, ":"); !got[mark] && names[origin] && m.uses[page] != audit.Log {
			require.Contains(t, reported, origin)
		}
	}

	for _, x := range m.exhibits {
		if !x.unnamed {
			x.useAndDrop(t, db, x.name)
		}
	}
	require.NoError(t, db.Check(t.Context()))
	require.Empty(t, m.structuresOf(t, db))
	return len(reported)
}

// mayStray reports whether a table's rows may end up under another name although
// its own survives. That takes the loss of its head.
func (m *museum) mayStray(t *testing.T, path, name string) bool {
	db := must(recman.OpenDamaged(path))
	defer db.Close()
	x := m.exhibits[slices.IndexFunc(m.exhibits, func(x exhibit) bool { return x.name == name })]
	headless := false
	require.NoError(t, db.View(func(tx *recman.Tx) error {
		_, _, err := raw.Of(tx).Read(record.ID(x.id), nil)
		headless = err != nil
		return nil
	}))
	return x.kind == "table" && headless
}

// structuresOf lists the structures of a store, and requires each name to hold one.
func (m *museum) structuresOf(t *testing.T, db *recman.DB) (all []exhibit) {
	kinds := map[record.Kind]string{record.Map: "map", record.Table: "table", record.Cache: "cache"}
	require.NoError(t, db.View(func(tx *recman.Tx) error {
		names := map[recman.ID]string{}
		for n, err := range tx.Names() {
			require.NoError(t, err)
			names[n.ID] = n.Name
		}
		for e, err := range raw.Of(tx).Entries() {
			if err != nil {
				return err
			} else if !e.Kind.IsHead() {
				continue
			}
			x := exhibit{kind: kinds[e.Kind], id: recman.ID(e.ID), name: names[recman.ID(e.ID)]}
			if delete(names, x.id); x.name == "" {
				x = m.exhibits[slices.IndexFunc(m.exhibits, func(x exhibit) bool { return x.unnamed })]
				require.EqualValues(t, x.id, e.ID, "a %s has no name", kinds[e.Kind])
			}
			all = append(all, x)
		}
		require.Empty(t, names)
		return nil
	}))
	return all
}

func (x exhibit) asMap() *btree.Map[string, string] {
	if x.unnamed {
		return btree.At[string, string](x.id)
	}
	return btree.New[string, string](x.name)
}

// read returns the marks of what a structure holds.
func (x exhibit) read(t *testing.T, db *recman.DB) (marks []string) {
	found := func(key, value string) {
		mark := strings.Trim(key, "[]")
		require.Equal(t, valueOf(mark), value)
		marks = append(marks, mark)
	}
	if x.kind == "cache" {
		c := must(cache.Open[string, string](db, x.name, cache.Options{}))
		for _, origin := range exhibits() {
			for i := 0; i < origin.size && origin.kind == "cache"; i++ {
				if value, err := c.Get(keyOf(origin.mark(i))); err == nil {
					found(keyOf(origin.mark(i)), value)
				} else {
					require.ErrorIs(t, err, recman.ErrNotFound)
				}
			}
		}
		return marks
	}
	require.NoError(t, db.View(func(tx *recman.Tx) error {
		if x.kind == "map" {
			for e, err := range x.asMap().All(tx) {
				require.NoError(t, err)
				found(e.Key, e.Value)
			}
			return nil
		}
		for r, err := range tableAt(x.name, "").All(tx) {
			require.NoError(t, err)
			for _, text := range r.Value {
				marks = append(marks, strings.Trim(text, "<>"))
			}
		}
		return nil
	}))
	return marks
}

// useAndDrop writes to a structure as the program that made origin would.
func (x exhibit) useAndDrop(t *testing.T, db *recman.DB, origin string) {
	if x.kind == "cache" {
		c := must(cache.Open[string, string](db, x.name, cache.Options{}))
		require.NoError(t, c.Set("new", "value"))
		require.Equal(t, "value", must(c.Get("new")))
		require.NoError(t, c.Drop())
		return
	}
	require.NoError(t, db.Write(func(tx *recman.Tx) error {
		if x.kind == "map" {
			require.NoError(t, x.asMap().Put(tx, "new", "value"))
			require.Equal(t, "value", must(x.asMap().Get(tx, "new")))
			return x.asMap().Drop(tx)
		}
		rows, value := tableAt(x.name, origin), row{origin: "new"}
		require.Equal(t, value, must(rows.Fetch(tx, must(rows.Insert(tx, value)))))
		return rows.Drop(tx)
	}))
}
