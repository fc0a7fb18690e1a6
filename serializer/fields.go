package serializer

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A field is a struct field, perhaps one of an embedded struct.
type field struct {
	name        string   // the key that it is stored under
	aliases     []string // other keys that it is read from
	path        string   // the Go selector, for errors
	site        loss.Site
	index       []int
	typ         reflect.Type
	omitEmpty   bool
	intern      bool
	namedByJSON bool  // the msgpack library knows it by its Go name
	isID        bool  // it is tagged recman:"id", and is zero in the record whose id it holds
	unexported  bool  // it is embedded, and its type is unexported
	indirect    bool  // it lies behind an embedded pointer
	refused     error // why it cannot be stored, if reflection cannot set it
}

// A hiddenField is not stored, although it matters.
type hiddenField struct {
	index []int
	loss  loss.Loss // unless it is empty
}

// A layout says how the fields of a struct type are stored.
//
// An embedded struct is written flat if that loses nothing, and otherwise as
// one field named after its type. It is read in both forms, so records survive
// a change that turns one into the other.
type layout struct {
	written  []field
	readOnly []field // the other form of each embedded struct
	hidden   []hiddenField
	embedded uintptr // the total size of the targets of embedded pointers
}

// layoutOf lays out t, which is embedded in the types in outer.
func layoutOf(t reflect.Type, outer []reflect.Type) (layout, error) {
	var l layout
	if isOpaque(t) {
		return l, errOpaque(t)
	}
	outer = append(slices.Clip(outer), t)
	declared := declaredFields(t)
	l.hidden = hiddenFields(t)
	taken := map[string]string{} // stored name -> Go selector
	for _, f := range declared {
		if other, ok := taken[f.name]; ok {
			return l, fmt.Errorf("fields %s and %s are both named %q", other, f.path, f.name)
		}
		taken[f.name] = f.path
	}

	for _, f := range declared {
		inner, ok := embeddedLayout(f, outer)
		if !ok {
			l.written = append(l.written, f.field)
			continue
		}
		l.embedded += inner.embedded
		l.readOnly = append(l.readOnly, inner.readOnly...)
		if !flattens(f, inner, taken) {
			l.written = append(l.written, f.field)
			l.readOnly = append(l.readOnly, inner.written...)
			continue
		}
		l.readOnly = append(l.readOnly, f.field)
		l.written = append(l.written, inner.written...)
		for _, h := range inner.hidden {
			l.hidden = append(l.hidden, hiddenField{slices.Concat(f.index, h.index), h.loss})
		}
		for _, g := range inner.written {
			taken[g.name] = g.path
		}
	}
	return l, nil
}

// embeddedLayout returns the fields of f as seen from the struct that embeds
// it. It reports false unless f is an embedded struct that is stored by field.
func embeddedLayout(f declaredField, outer []reflect.Type) (layout, bool) {
	t := pointee(f.typ)
	if !f.anonymous || f.refused != nil || !storedByField(t) || slices.Contains(outer, t) {
		return layout{}, false
	}
	l, err := layoutOf(t, outer)
	if err != nil {
		return l, false // the plan of f reports it
	}
	indirect := t != f.typ
	if indirect {
		l.embedded += t.Size()
	}
	for _, fields := range [][]field{l.written, l.readOnly} {
		for i := range fields {
			g := &fields[i]
			g.index = slices.Concat(f.index, g.index)
			g.path = f.path + "." + g.path
		}
	}
	return l, true
}

// flattens reports whether the embedded struct f can be written flat, and if
// so prepares its fields for that.
func flattens(f declaredField, inner layout, taken map[string]string) bool {
	clashes := func(g field) bool { return taken[g.name] != "" }
	if f.nested || hasFormOfItsOwn(pointee(f.typ)) || slices.ContainsFunc(inner.written, clashes) {
		return false
	}
	if f.typ.Kind() != reflect.Pointer {
		return true
	}
	// Only the presence of its fields tells an embedded pointer from nil, so
	// at least one must always be written.
	if !slices.ContainsFunc(inner.written, func(g field) bool { return !g.indirect && !g.omitEmpty }) {
		return false
	}
	for i := range inner.written {
		inner.written[i].indirect = true
	}
	return true
}

type declaredField struct {
	field
	anonymous bool
	nested    bool // its tag asks that it not be written flat
}

// declaredFields returns the fields that t itself declares and that are stored.
func declaredFields(t reflect.Type) []declaredField {
	var fields []declaredField
	options, _ := t.FieldByName("_msgpack")
	omitAll := len(options.Index) == 1 && parseTag(options.Tag).has("omitempty")
	for sf := range t.Fields() {
		tag := parseTag(sf.Tag)
		if tag.skip || isPrivate(sf) {
			continue
		}
		f := declaredField{
			field: field{
				name: sf.Name, aliases: tag.aliases(), path: sf.Name, index: sf.Index, typ: sf.Type,
				omitEmpty: omitAll || tag.has("omitempty") || tag.has("omitzero"),
				site:      loss.Site{Type: t, Field: sf.Name}, unexported: !sf.IsExported(),
				intern: tag.has("intern"),
				isID:   sf.Tag.Get("recman") == "id",
			},
			anonymous: sf.Anonymous,
			nested:    tag.has("noinline") || tag.name != "" && !tag.has("inline"),
		}
		f.omitEmpty = f.omitEmpty || f.isID
		if tag.name != "" {
			f.name = tag.name
		}
		if f.namedByJSON = tag.fromJSON; f.namedByJSON {
			f.aliases = append(f.aliases, sf.Name) // as the msgpack library writes it
		}
		if !sf.IsExported() && !storedByField(sf.Type) {
			f.refused = fmt.Errorf(`embedded type %s is unexported and cannot be set; export it or tag it msgpack:"-"`, sf.Type)
		}
		fields = append(fields, f)
	}
	return fields
}

func hiddenFields(t reflect.Type) (hidden []hiddenField) {
	for sf := range t.Fields() {
		if (parseTag(sf.Tag).skip || isPrivate(sf)) && loss.Matters(t, sf) {
			cause := cmp.Or(loss.CauseFor(sf), loss.Unexported)
			hidden = append(hidden, hiddenField{sf.Index, loss.Loss{Site: loss.Site{Type: t, Field: sf.Name}, Cause: cause}})
		}
	}
	return hidden
}

// isPrivate reports whether sf is no part of a struct's stored value: it is a
// lock, or is unexported and promotes nothing that is exported.
func isPrivate(sf reflect.StructField) bool {
	t := pointee(sf.Type)
	switch {
	case isLock(t):
		return true
	case sf.IsExported():
		return false
	case !sf.Anonymous:
		return true
	}
	return storedByField(t) && !hasExportedField(t)
}

// isOpaque reports whether a struct type has state, and all of it unexported.
func isOpaque(t reflect.Type) bool {
	if hasExportedField(t) {
		return false
	}
	for sf := range t.Fields() {
		if sf.Name != "_" && sf.Type.Size() > 0 && !isLock(pointee(sf.Type)) && !parseTag(sf.Tag).skip {
			return true
		}
	}
	return false
}

func hasExportedField(t reflect.Type) bool {
	return slices.ContainsFunc(reflect.VisibleFields(t), func(sf reflect.StructField) bool {
		return sf.IsExported() && !isLock(pointee(sf.Type))
	})
}

func isLock(t reflect.Type) bool {
	return t == reflect.TypeFor[sync.Mutex]() || t == reflect.TypeFor[sync.RWMutex]()
}

// storedByField reports whether t is a struct that records may hold as its fields.
func storedByField(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !isTime(t) && !marshalersOf(t).writes() &&
		(!isRegistered(t) || !firstReleaseNoticed(t))
}

// hasFormOfItsOwn reports whether such a struct may be written in another way.
func hasFormOfItsOwn(t reflect.Type) bool {
	return isRegistered(t) || isProtobuf(t) || len(stateFormsOf(t)) > 0
}

func pointee(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

// A tag is a field's msgpack tag, or its json tag if it has none.
type tag struct {
	name     string
	options  []string
	skip     bool
	fromJSON bool
}

func parseTag(st reflect.StructTag) tag {
	text := st.Get("msgpack")
	fromJSON := text == ""
	if fromJSON {
		text = st.Get("json")
	}
	parts := splitTag(text)
	t := tag{name: parts[0], options: parts[1:], fromJSON: fromJSON && text != ""}
	if fromJSON {
		t.skip = text == "-" // in a json tag, "-," is a name
		return t
	}
	t.skip = t.name == "-"
	if strings.HasPrefix(t.name, "alias:") {
		t.name, t.options = "", parts
	}
	return t
}

// splitTag splits a tag at the commas outside single quotes, and drops the quotes.
func splitTag(text string) []string {
	parts, quoted := []string{""}, false
	for _, r := range text {
		switch {
		case r == '\'':
			quoted = !quoted
		case r == ',' && !quoted:
			parts = append(parts, "")
		default:
			parts[len(parts)-1] += string(r)
		}
	}
	for i := range parts {
		parts[i] = strings.TrimSpace(parts[i])
	}
	return parts
}

func (t tag) has(option string) bool { return slices.Contains(t.options, option) }

func (t tag) aliases() (names []string) {
	for _, option := range t.options {
		if name, ok := strings.CutPrefix(option, "alias:"); ok {
			names = append(names, name)
		}
	}
	return names
}
