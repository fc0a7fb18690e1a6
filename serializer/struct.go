package serializer

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A structure codes a struct type as a map from field names to values.
type structure struct {
	members  []member // the written ones first
	written  int
	byName   map[string]int // names and aliases -> index in members
	hidden   []hiddenField
	embedded uintptr
	optional bool // some member may be left out
	sparse   bool // some member other than the record's id may be
	named    bool // some member holds data, not a label such as "@class"
}

type member struct {
	field
	plan *plan
	key  []byte // the encoded name
}

func (b planner) structCoder(t reflect.Type) coder {
	l, err := layoutOf(t, nil)
	if err != nil {
		return refusal(err)
	}
	s := &structure{written: len(l.written), byName: map[string]int{}, hidden: l.hidden, embedded: l.embedded}
	for _, f := range slices.Concat(l.written, l.readOnly) {
		s.members = append(s.members, b.member(f))
	}
	for _, f := range l.written {
		s.optional = s.optional || f.omitEmpty || f.indirect
		if !f.isID {
			s.sparse = s.sparse || f.omitEmpty || f.indirect
			s.named = s.named || !isLabel(f.name)
		}
	}
	// Later claims to a key win: names over aliases, written members over the rest.
	for i, m := range slices.Backward(s.members) {
		for _, alias := range m.aliases {
			s.byName[alias] = i
		}
	}
	for i, m := range slices.Backward(s.members) {
		s.byName[m.name] = i
	}
	if slices.ContainsFunc(l.written, func(f field) bool { return f.unexported }) {
		encode := func(e *encoder, v reflect.Value) error { return s.encode(e, loss.Addressable(v)) }
		return coder{encode, s.decode}
	}
	return coder{s.encode, s.decode}
}

func (b planner) member(f field) member {
	m := member{field: f, plan: b.plan(f.typ), key: appendString(nil, f.name)}
	switch {
	case f.refused != nil:
		m.plan = &plan{coder: refusal(f.refused)}
	case f.intern:
		m.plan = interning(m.plan)
	}
	if f.unexported {
		m.plan = exposing(m.plan)
	}
	if loss.Possible(f.typ) {
		m.plan = blaming(m.plan, f.site)
	}
	return m
}

// exposing returns p for an unexported embedded struct, whose methods
// reflection would otherwise refuse to call.
func exposing(p *plan) *plan {
	encode := func(e *encoder, v reflect.Value) error { return p.encode(e, loss.Addressable(v)) }
	decode := func(d *decoder, tok token, v reflect.Value) error { return p.decode(d, tok, loss.Addressable(v)) }
	return &plan{coder: coder{encode, decode}}
}

// blaming returns p for a field, which is named in any loss that p finds.
func blaming(p *plan, site loss.Site) *plan {
	encode := func(e *encoder, v reflect.Value) error {
		outer := e.losses.At
		e.losses.At = site
		err := p.encode(e, v)
		e.losses.At = outer
		return err
	}
	decode := func(d *decoder, tok token, v reflect.Value) error { return p.decode(d, tok, v) }
	return &plan{coder: coder{encode, decode}}
}

func isLabel(name string) bool { return strings.HasPrefix(name, "@") }

// get returns the member's value in the struct v, and whether it is written.
// Only a zero value is empty: an empty slice is kept, or it would come back nil.
func (m *member) get(v reflect.Value) (reflect.Value, bool) {
	if len(m.index) == 1 {
		v = v.Field(m.index[0])
		return v, !m.omitEmpty || !v.IsZero()
	}
	for _, i := range m.index {
		if v = reflect.Indirect(v); !v.IsValid() {
			return v, false
		}
		v = v.Field(i)
	}
	return v, !m.omitEmpty || !v.IsZero()
}

// reach returns the field's variable in the struct v, allocating the embedded
// pointers on the way.
func (f *field) reach(v reflect.Value) reflect.Value {
	for _, i := range f.index {
		if v.Kind() == reflect.Pointer && v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = reflect.Indirect(v).Field(i)
	}
	return v
}

func (s *structure) encode(e *encoder, v reflect.Value) error {
	n := s.written
	if s.optional {
		for i := range s.written {
			if _, ok := s.members[i].get(v); !ok {
				n--
			}
		}
	}
	if err := e.openMap(n); err != nil {
		return err
	}
	e.charge(1, s.embedded)
	for i := range s.hidden {
		h := &s.hidden[i]
		if fv, err := v.FieldByIndexErr(h.index); err == nil && !loss.IsEmpty(fv) {
			e.losses.Add(h.loss)
		}
	}
	for i := range s.written {
		m := &s.members[i]
		fv := v.Field(m.index[0])
		if len(m.index) > 1 || m.omitEmpty { // the usual member is spared the call
			var ok bool
			if fv, ok = m.get(v); !ok {
				continue
			}
		}
		e.buf = append(e.buf, m.key...)
		if err := m.plan.encode(e, fv); err != nil {
			return atField(m.path, err)
		}
	}
	e.ascend()
	return nil
}

func (s *structure) decode(d *decoder, tok token, v reflect.Value) error {
	if tok.family != famMap && tok.family != famArray {
		return mismatch(tok, v)
	}
	n, err := d.open(tok)
	if err != nil {
		return err
	}
	if err := d.charge(1, s.embedded); err != nil {
		return err
	}
	if tok.family == famMap {
		err = s.decodeByName(d, n, v)
	} else {
		err = s.decodeByPosition(d, n, v)
	}
	d.ascend()
	return err
}

func (s *structure) decodeByName(d *decoder, n int, v reflect.Value) error {
	var few [64]bool
	filled := few[:]
	if len(s.members) > len(few) {
		filled = make([]bool, len(s.members))
	}
	next, known, foreign := 0, false, false
	for range n {
		i, match, err := s.readKey(d, next)
		if err != nil {
			return err
		}
		if match < matchOther || match == matchOther && filled[i] {
			foreign = foreign || match == matchNone
			if err := d.skip(); err != nil {
				return err
			}
			continue
		}
		m := &s.members[i]
		fv := v.Field(m.index[0])
		if len(m.index) > 1 {
			fv = m.reach(v)
		}
		if filled[i] && fv.CanSet() {
			fv.SetZero()
		}
		if err := d.value(m.plan, fv); err != nil {
			return atField(m.path, err)
		}
		filled[i], known, next = true, true, i+1
	}
	// A record that shares no field with the struct is of another type, unless
	// the shared fields may have been left out.
	if foreign && !known && d.depth == 1 && s.named && !s.sparse {
		return fmt.Errorf("the stored value has none of the fields of %s", v.Type())
	}
	return nil
}

// A match says how a stored key relates to a struct.
type match uint8

const (
	matchNone  match = iota
	matchLabel       // no member, but a label such as "@class"
	matchOther       // an alias, or a name in another case: it yields to the name
	matchName
)

// readKey reads a key and finds its member, which is usually the guessed one.
func (s *structure) readKey(d *decoder, guess int) (int, match, error) {
	if guess < s.written {
		if key := s.members[guess].key; len(key) <= d.left() && string(d.data[d.pos:d.pos+len(key)]) == string(key) {
			d.pos += len(key)
			return guess, matchName, nil
		}
	}
	tok, err := d.next()
	if err != nil {
		return 0, matchNone, err
	}
	var name string
	if tok.isBytes() {
		name = string(d.payload(tok)) // stays on the stack if short
	} else if !tok.isInterned() {
		return 0, matchNone, fmt.Errorf("stored %s is not a field name", tok.family)
	} else if name, err = d.internedString(tok); err != nil {
		return 0, matchNone, err
	}
	i, match := s.find(name)
	return i, match, nil
}

func (s *structure) find(name string) (int, match) {
	if i, ok := s.byName[name]; ok {
		if s.members[i].name == name {
			return i, matchName
		}
		return i, matchOther
	}
	for i := range s.members {
		if m := &s.members[i]; len(m.name) == len(name) && strings.EqualFold(m.name, name) {
			return i, matchOther
		}
	}
	if isLabel(name) {
		return 0, matchLabel
	}
	return 0, matchNone
}

// decodeByPosition reads a struct that another writer stored as an array.
func (s *structure) decodeByPosition(d *decoder, n int, v reflect.Value) error {
	if n != s.written {
		return fmt.Errorf("a stored array of %d does not fit the %d fields of %s", n, s.written, v.Type())
	}
	for i := range n {
		m := &s.members[i]
		if err := d.value(m.plan, m.reach(v)); err != nil {
			return atField(m.path, err)
		}
	}
	return nil
}
