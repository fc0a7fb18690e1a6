// Package loss finds the parts of a value that do not come back from a store.
//
// A [Finder] holds the one definition of a loss. It compares a value with what
// was read back, or judges a field that is known not to be stored. A serializer
// that knows where to look is a [Detector], and any other can be made one with
// [ByReadingBack].
package loss

import (
	"fmt"
	"reflect"
)

// A Site is a field of a struct type, or, with no Field, a whole value.
type Site struct {
	Type  reflect.Type
	Field string
}

func (s Site) String() string {
	if s.Field == "" {
		return s.Type.String()
	}
	return fmt.Sprintf("field %s of %s", s.Field, s.Type)
}

// A Cause is a way in which something is lost.
type Cause uint8

// The causes.
const (
	Changed Cause = iota // in none of the ways below
	Unexported
	HiddenFromJSON
	InInterface
	Marshaler
	Unreadable
)

// A Loss says where something is lost, and how. It holds none of the value,
// which may be a secret.
type Loss struct {
	Site
	Cause Cause
	Held  reflect.Type // the type in the interface, or the one with the marshaler
	Part  string       // a field that the marshaler does not keep, if one is to blame
}

// Reason says what happens.
func (l Loss) Reason() string {
	switch l.Cause {
	case Unexported:
		return "it is unexported, and is not stored"
	case HiddenFromJSON:
		return "its json tag is -, so it is not stored"
	case InInterface:
		return fmt.Sprintf("a %s in an interface comes back as another type", l.Held)
	case Marshaler:
		if l.Part != "" {
			return fmt.Sprintf("the marshalers of %s do not keep its field %s", l.Held, l.Part)
		}
		return fmt.Sprintf("the marshalers of %s give back another value", l.Held)
	case Unreadable:
		return "the serializer cannot read what it wrote"
	}
	return "it comes back changed"
}

// Remedy says what the program can do.
func (l Loss) Remedy() string {
	const accept = `, or tag it msgpack:"-" if it need not come back`
	switch l.Cause {
	case Unexported:
		return "export it, or give the type marshalers" + accept
	case HiddenFromJSON:
		return fmt.Sprintf("tag it msgpack:%q to have msgpack store it", l.Field) + accept
	case InInterface:
		return "use a concrete type in place of the interface, or, under msgpack, name the type with serializer.Register"
	case Marshaler:
		return "repair the marshalers, or register exact ones with msgpack.Register, or give the type an Equal method if the change does not matter"
	}
	return "use a type that the serializer keeps" + accept
}

// A Report is told of each loss in a value. Its error refuses the value.
type Report func(Loss) error

// A Detector is a serializer that finds losses as it writes.
type Detector interface {
	// AppendReporting is Append, and tells report what would not come back.
	AppendReporting(dst []byte, v any, report Report) ([]byte, error)
}
