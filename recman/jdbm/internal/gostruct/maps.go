package gostruct

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const btreePath = "github.com/gojdbm/gojdbm/recman/btree"

// maxKeyFields bounds the struct of a key. A longer list is left to any.
const maxKeyFields = 64

// A Map gathers the shapes of the keys and values of one tree.
type Map struct {
	model    *Model
	names    []string
	keyNames []string
	key      keyShape
	value    shape
}

// A keyShape is what keys have in common. A map opens with a type other than any
// only if they all have one shape, down to the length of each list.
type keyShape struct {
	shape
	parts []keyShape // of a list
}

// AddMap returns a Map that is declared under each of names. keyNames are the
// names of its key's fields, if it has any.
func (m *Model) AddMap(names, keyNames []string) *Map {
	added := &Map{model: m, names: names, keyNames: keyNames}
	m.maps = append(m.maps, added)
	return added
}

// Observe takes in a key, and a converted value that was fetched into any.
func (m *Map) Observe(key, value any) {
	if m.key.kind != mixed && !m.key.observe(key) {
		m.key.kind = mixed
	}
	m.model.observe(&m.value, value, 0)
}

// observe reports whether key has the shape of those before it.
func (s *keyShape) observe(key any) bool {
	parts, isList := key.([]any)
	if !isList {
		s.is(scalarKind(key), "")
		return s.kind != mixed
	}
	class := ""
	if len(parts) > 0 {
		class, _ = parts[0].(string)
	}
	if s.kind == unseen && len(parts) <= maxKeyFields {
		s.kind, s.class, s.parts = list, class, make([]keyShape, len(parts))
	}
	if s.kind != list || len(parts) != len(s.parts) {
		return false
	}
	if class != s.class {
		s.class = ""
	}
	for i, part := range parts {
		if !s.parts[i].observe(part) {
			return false
		}
	}
	return true
}

// declarations returns the Go source for the maps.
func (w *writer) declarations() string {
	var b strings.Builder
	for _, m := range w.maps {
		w.imports[btreePath] = true
		variables := make([]string, len(m.names))
		for i, name := range m.names {
			if variables[i] = identifier(name); w.taken[variables[i]] != 0 {
				variables[i] += "Map"
			}
			variables[i] = w.taken.claim(variables[i])
		}
		keyType, valueType := w.keyType(&m.key, m.keyNames), w.goType(&m.value, "")
		if m.key.kind == list {
			named := w.taken.claim(variables[0] + "Key")
			fmt.Fprintf(&b, "\n// %s is a key of %s. Its fields count by position.\ntype %[1]s %[3]s\n", named, variables[0], keyType)
			keyType = named
		}
		for i, name := range m.names {
			fmt.Fprintf(&b, "\n// %s is the tree %q.\nvar %[1]s = btree.New[%[3]s, %[4]s](%[2]q)\n", variables[i], name, keyType, valueType)
		}
	}
	return b.String()
}

func (w *writer) keyType(s *keyShape, names []string) string {
	if s.kind != list {
		return w.goType(&s.shape, "")
	}
	if use := w.census[s.class]; use != nil && len(names) != len(s.parts) {
		names = append([]string{"javaClass"}, use.Fields...)
	}
	text, taken := "struct {\n", scope{}
	for i := range s.parts {
		name := "Part" + strconv.Itoa(i+1)
		if len(names) == len(s.parts) {
			name = fieldName(names[i])
		}
		text += taken.claim(name) + " " + w.keyType(&s.parts[i], nil) + "\n"
	}
	return text + "}"
}

// identifier makes a Go name of the name of a tree or record.
func identifier(name string) string {
	return exported(words(cmp.Or(fmt.Sprintf("%.100s", name), "unnamed")))
}

// AddStruct has maps with exactly these keys, which a layout of owner makes,
// count as instances of a struct.
func (m *Model) AddStruct(owner string, fields []string) {
	key := fieldSet(slices.Clone(fields))
	if _, ok := m.structs[key]; !ok {
		class := "layout." + m.structNames.claim(identifier(owner)+"Value")
		m.structs[key], m.laidOut[class] = class, fields
	}
}

// fieldSet sorts fields, and returns a key for the set of them.
func fieldSet(fields []string) string {
	slices.Sort(fields)
	return fmt.Sprintf("%q", fields)
}
