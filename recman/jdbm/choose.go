package jdbm

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
)

// The two sides of an entry, as indexes.
const (
	keySide = iota
	valueSide
)

// A chosen has parsed layouts by the ids that their names choose.
type chosen[L any] struct {
	byID map[ID]L
	rest L // for everything
	// exact has the name or the digits that chose an id by itself.
	exact map[ID]string
}

// choice returns the name that a suggestion for id must have to replace its layout.
func (c chosen[L]) choice(names directory, id ID) string {
	if name, ok := c.exact[id]; ok {
		return name
	}
	return names.choice(id)
}

func (t TreeLayout) parse() (sides [2]*layout.Layout, err error) {
	if sides[keySide], err = layout.Parse(t.Key); err == nil {
		sides[valueSide], err = layout.Parse(t.Value)
	}
	return sides, err
}

func parseRecordLayout(text string) (*layout.Layout, error) {
	l, err := layout.Parse(text)
	if l == nil && err == nil {
		err = errors.New("the layout is empty")
	}
	return l, err
}

// chooseLayouts parses the layouts of the options, and finds what they are for.
func (r *Reader) chooseLayouts() (err error) {
	isRecord := func(id ID) bool { return r.store.Live(recid.ID(id)) }
	isTree := func(id ID) bool {
		data, err := r.FetchBytes(id)
		return err == nil && r.forest.Recognize(recid.ID(id), data) != nil
	}
	if r.treeLayouts, err = choose(r.names, r.opts.Layouts.Trees, TreeLayout.parse, isTree, "tree"); err != nil {
		return invalid(err)
	}
	if r.recordLayouts, err = choose(r.names, r.opts.Layouts.Records, parseRecordLayout, isRecord, "record or tree"); err != nil {
		return invalid(err)
	}
	return nil
}

// choose lets a name or an id win over the start of a name, and a longer start
// over a shorter. It refuses two names of one id that have different layouts.
func choose[T comparable, L any](names directory, texts map[string]T, parse func(T) (L, error), exists func(ID) bool, what string) (chosen[L], error) {
	c := chosen[L]{byID: map[ID]L{}, exact: map[ID]string{}}
	byLength := func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) }
	for _, name := range slices.SortedFunc(maps.Keys(texts), byLength) {
		l, err := parse(texts[name])
		if err != nil {
			return c, fmt.Errorf("%s %q: %w", what, name, err)
		}
		id, isExact := names.find(name)
		start, isStart := strings.CutSuffix(name, everything)
		found := false
		switch {
		case name == everything:
			c.rest, found = l, true
		case isExact:
			if other, ok := c.exact[id]; ok && texts[other] != texts[name] {
				return c, fmt.Errorf("%q and %q are the same %s, but have different layouts", other, name, what)
			}
			c.byID[id], c.exact[id], found = l, name, exists(id)
		case isStart:
			for name, id := range names.ids {
				if !strings.HasPrefix(name, start) || !exists(id) {
					continue
				}
				found = true
				if _, ok := c.exact[id]; !ok {
					c.byID[id] = l
				}
			}
		}
		if !found {
			return c, fmt.Errorf("there is a layout for %q, but no such %s", name, what)
		}
	}
	return c, nil
}

// find returns the id that has the name, or else the id that it spells.
func (d directory) find(name string) (ID, bool) {
	if id, ok := d.ids[name]; ok {
		return id, true
	}
	id, err := strconv.ParseUint(name, 10, 64)
	return ID(id), err == nil
}

// choice returns what chooses id in a flag: a plain name, or else its digits.
func (d directory) choice(id ID) string {
	if i := slices.IndexFunc(d.byID[id], plainName.MatchString); i >= 0 {
		return d.byID[id][i]
	}
	digits := strconv.FormatUint(uint64(id), 10)
	for found, _ := d.find(digits); found != id; found, _ = d.find(digits) {
		digits = "0" + digits // they are the name of something else
	}
	return digits
}

// title returns what to call id in Go source: any name of it, or else its digits.
func (d directory) title(id ID) string {
	if names := d.byID[id]; len(names) > 0 {
		return names[0]
	}
	return strconv.FormatUint(uint64(id), 10)
}
