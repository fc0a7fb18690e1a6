package serializer

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/gojdbm/gojdbm/internal/base/bytype"
)

// A named value is a map that begins with its type's name. A struct's fields
// follow that, and any other value follows as one entry:
//
//	{"@type": "circle", "Radius": 2}
//	{"@type": "*celsius", "@value": 21.5}
const (
	typeLabel  = "@type"
	valueLabel = "@value"
)

// typeKey is typeLabel with a length byte that it does not need. Every other
// string is written in its shortest form, so in an any, a map of the user's
// that has this key is not taken for a named value.
var typeKey = append([]byte{msgpcode.Str8, byte(len(typeLabel))}, typeLabel...)

// A typeName says how the values of a registered type are labelled.
type typeName struct{ inInterface, asRecord string }

var (
	registering sync.Mutex
	typesByName sync.Map // string -> reflect.Type
	namesByType bytype.Map[*atomic.Pointer[typeName]]
)

// nameOf returns where the name of t is kept. That is apart from its plan, which
// must not be built before the program has made all its other registrations.
func nameOf(t reflect.Type) *atomic.Pointer[typeName] {
	return namesByType.Get(t, func(reflect.Type) *atomic.Pointer[typeName] { return new(atomic.Pointer[typeName]) })
}

// takesLabel reports whether a name may stand among the fields of t.
func takesLabel(t reflect.Type) bool {
	return storedByField(t) && !isRegistered(t) && !marshalersOf(t).fromMsgpack
}

// Register gives T a name, under which [Msgpack] stores a T or a *T that is in
// an interface, so that it comes back as the same type. A struct that is a whole
// record is stored with its name too, and can be fetched into an interface. It
// is then a pointer if T is, or if only the pointer implements the interface.
//
// The name is in the records, so it must never change, though the type's own
// name and package may. Register a type before it is first stored or fetched.
// It is an error to give one name to two types, or two names to one type.
func Register[T any](name string) error {
	if err := register(reflect.TypeFor[T](), name); err != nil {
		return fmt.Errorf("serializer: register %s as %q: %w: %w", reflect.TypeFor[T](), name, ErrUnsupported, err)
	}
	return nil
}

func register(given reflect.Type, name string) error {
	t := pointee(given)
	if err := checkName(t, name); err != nil {
		return err
	}
	registering.Lock()
	defer registering.Unlock()
	other, taken := typesByName.Load(name)
	switch old := nameOf(t).Load(); {
	case other == t:
		return nil
	case taken:
		return fmt.Errorf("that is the name of %s", other)
	case old != nil:
		return fmt.Errorf("it is already named %q", old.inInterface)
	}

	byValue, byPointer := &typeName{name, name}, &typeName{"*" + name, "*" + name}
	if given != t {
		byValue.asRecord = byPointer.asRecord // a record does not say whether it was given by pointer
	}
	typesByName.Store(byValue.inInterface, t)
	typesByName.Store(byPointer.inInterface, reflect.PointerTo(t))
	nameOf(t).Store(byValue)
	nameOf(reflect.PointerTo(t)).Store(byPointer)
	return nil
}

func checkName(t reflect.Type, name string) error {
	switch fields := writtenNames(t); {
	case name == "" || strings.HasPrefix(name, "*") || !utf8.ValidString(name):
		return errors.New("a name must be UTF-8 that is not empty and does not begin with *")
	case t.Kind() == reflect.Interface || t.Kind() == reflect.Pointer || comesBackInAny(t):
		return errors.New("only a concrete type of the program's, or a pointer to one, can be named")
	case fields[typeLabel] || fields[valueLabel]:
		return fmt.Errorf("it has a field named %s or %s", typeLabel, valueLabel)
	}
	return nil
}

// encodeRecord writes a whole record.
func encodeRecord(e *encoder, v reflect.Value) error {
	p := planFor(v.Type())
	name := p.name.Load()
	if name == nil || !p.takesLabel {
		return p.encode(e, v)
	}
	start := len(e.buf)
	if err := p.encode(e, v); err != nil || familyOf(e.buf[start:]) != famMap {
		return err
	}
	return e.prependEntry(start, typeEntry(name.asRecord))
}

// encode writes v, whose plan is p, with a label.
func (n *typeName) encode(e *encoder, p *plan, v reflect.Value) error {
	start := len(e.buf)
	e.charge(1, v.Type().Size())
	// The value may turn out to need a map around it.
	if err := e.descend(); err != nil {
		return err
	}
	if err := p.encode(e, v); err != nil {
		return err
	}
	e.ascend()
	if !p.takesLabel || familyOf(e.buf[start:]) != famMap {
		e.buf = slices.Insert(e.buf, start, appendString([]byte{msgpcode.FixedMapLow | 1}, valueLabel)...)
	}
	return e.prependEntry(start, typeEntry(n.inInterface))
}

func typeEntry(name string) []byte { return appendString(bytes.Clone(typeKey), name) }

// atTypeName reports whether the map that tok begins was written as a named value.
func (d *decoder) atTypeName(tok token) bool {
	return tok.n > 0 && bytes.HasPrefix(d.data[d.pos:], typeKey)
}

// anyNamed decodes a named value into an any. A program that reads records
// whatever they hold gets a map if it does not know the name.
func (d *decoder) anyNamed(tok token) (any, error) {
	name, _ := leadingBytes(d.data[d.pos+len(typeKey):])
	if _, known := typesByName.Load(string(name)); !known && d.generic {
		return d.anyMap(tok)
	}
	return d.named(tok)
}

// named decodes the map that tok begins as the type that it names. Another
// writer may have put the name anywhere in it.
func (d *decoder) named(tok token) (any, error) {
	var name []byte
	var found, wrapped bool
	for key, rest := range d.entries(tok) {
		if wrapped = wrapped || tok.n == 2 && string(key) == valueLabel; string(key) == typeLabel {
			name, found = leadingBytes(rest)
		}
		if found && tok.n != 2 {
			break
		}
	}
	if !found {
		return nil, fmt.Errorf("the stored map has no %s to say what type it is; see serializer.Register", typeLabel)
	}
	t, ok := typesByName.Load(string(name))
	if !ok {
		return nil, fmt.Errorf("no type is named %.100q; see serializer.Register", bytes.TrimPrefix(name, []byte("*")))
	}
	if err := d.charge(1, t.(reflect.Type).Size()); err != nil {
		return nil, err
	}
	v := reflect.New(t.(reflect.Type)).Elem()
	var err error
	if wrapped {
		err = d.wrappedValue(tok, v)
	} else {
		err = planFor(v.Type()).decode(d, tok, v)
	}
	return v.Interface(), err
}

// wrappedValue decodes into v the entry of valueLabel, in the map that tok begins.
func (d *decoder) wrappedValue(tok token, v reflect.Value) error {
	n, err := d.open(tok)
	for ; n > 0 && err == nil; n-- {
		var key token
		if key, err = d.next(); err != nil {
			break
		}
		if string(d.payload(key)) == valueLabel {
			err = d.value(planFor(v.Type()), v)
		} else {
			_, err = d.next() // the name
		}
	}
	d.ascend()
	return err
}
