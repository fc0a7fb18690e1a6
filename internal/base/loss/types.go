package loss

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/internal/base/bytype"
	"github.com/gojdbm/gojdbm/internal/base/registry"
)

// plumbing lists the types that serve a running program and hold none of its data.
var plumbing = []string{
	"sync.Mutex", "sync.RWMutex", "sync.Once", "sync.WaitGroup", "sync.Cond", "sync.Pool", "sync.Locker",
	"context.Context", "log.Logger", "log/slog.Logger", "time.Timer", "time.Ticker",
	"golang.org/x/sync/errgroup.Group", "golang.org/x/sync/semaphore.Weighted", "golang.org/x/sync/singleflight.Group",
	"google.golang.org/protobuf/internal/impl.MessageState",
	"google.golang.org/protobuf/internal/protolazy.XXX_lazyUnmarshalInfo",
}

func isPlumbing(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	} else if t.Size() == 0 {
		return true
	}
	return t.Kind() == reflect.Chan || t.Kind() == reflect.Func || slices.Contains(plumbing, t.PkgPath()+"."+t.Name())
}

// Matters reports whether a field of the struct type t should come back: it is
// not plumbing, and the program has not given it up.
func Matters(t reflect.Type, f reflect.StructField) bool {
	name, _, _ := strings.Cut(f.Tag.Get("msgpack"), ",")
	isSizeCache := f.Name == "XXX_sizecache" || f.Name == "sizeCache" && isPlumbing(t.Field(0).Type) // of a protobuf message
	return name != "-" && f.Name != "_" && !isSizeCache && !isPlumbing(f.Type)
}

// CauseFor returns why a field would not be stored, or Changed if it would be.
func CauseFor(f reflect.StructField) Cause {
	switch {
	case f.Tag.Get("json") == "-" && (f.IsExported() || f.Anonymous):
		return HiddenFromJSON
	case !f.IsExported() && (!f.Anonymous || f.Type.Kind() != reflect.Struct):
		return Unexported
	}
	return Changed
}

var (
	timeType   = reflect.TypeFor[time.Time]()
	marshalers = []reflect.Type{
		reflect.TypeFor[encoding.BinaryMarshaler](),
		reflect.TypeFor[encoding.TextMarshaler](),
		reflect.TypeFor[json.Marshaler](),
		reflect.TypeFor[interface{ GobEncode() ([]byte, error) }](),
		reflect.TypeFor[msgpack.Marshaler](),
		reflect.TypeFor[msgpack.Unmarshaler](),
		reflect.TypeFor[msgpack.CustomEncoder](),
		reflect.TypeFor[msgpack.CustomDecoder](),
	}
)

// A shape is what a Finder knows about a type.
type shape struct {
	isTime      bool
	codesItself bool
	fields      []field // those that matter
}

type field struct {
	reflect.StructField
	cause Cause
}

var shapes bytype.Map[*shape]

func shapeOf(t reflect.Type) *shape { return shapes.Get(t, newShape) }

func newShape(t reflect.Type) *shape {
	if t.Kind() == reflect.Struct && t.ConvertibleTo(timeType) {
		return &shape{isTime: true, codesItself: registry.Has(t)}
	}
	s := &shape{codesItself: registry.Has(t) || slices.ContainsFunc(marshalers, reflect.PointerTo(t).Implements)}
	if t.Kind() == reflect.Struct {
		for f := range t.Fields() {
			if Matters(t, f) {
				s.fields = append(s.fields, field{f, CauseFor(f)})
			}
		}
	}
	return s
}

var possible bytype.Map[bool]

// Possible reports whether a value of type t has a part that may be lost by
// design: one that is hidden, is in an interface, or has a marshaler.
func Possible(t reflect.Type) bool {
	return possible.Get(t, func(t reflect.Type) bool {
		return Reaches(t, func(t reflect.Type) bool {
			s := shapeOf(t)
			return s.codesItself || t.Kind() == reflect.Interface ||
				slices.ContainsFunc(s.fields, func(f field) bool { return f.cause != Changed })
		})
	})
}

// Reaches reports whether match accepts t, or the type of any part of it that matters.
func Reaches(t reflect.Type, match func(reflect.Type) bool) bool {
	seen := map[reflect.Type]bool{}
	var visit func(t reflect.Type) bool
	visit = func(t reflect.Type) bool {
		if seen[t] {
			return false
		}
		if seen[t] = true; match(t) {
			return true
		}
		switch t.Kind() {
		case reflect.Map:
			return visit(t.Key()) || visit(t.Elem())
		case reflect.Pointer, reflect.Slice, reflect.Array:
			return visit(t.Elem())
		}
		return slices.ContainsFunc(shapeOf(t).fields, func(f field) bool { return visit(f.Type) })
	}
	return visit(t)
}
