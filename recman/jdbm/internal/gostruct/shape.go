package gostruct

import (
	"maps"
	"slices"
	"time"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
)

type kind int

const (
	unseen kind = iota
	boolean
	integer
	single
	double
	text
	binary
	timestamp
	list
	dictionary
	instance
	mixed
)

// maxShapeDepth is how deep collections may nest in a type before it says any.
const maxShapeDepth = 8

// A shape is what all the values seen in one place have in common.
type shape struct {
	kind         kind
	class        string // of an instance
	key, element *shape
	null         bool
	cycles, refs bool // links were seen in place of a value
}

// A Model gathers the shapes of the fields of classes.
type Model struct {
	census  convert.Census
	classes map[string]map[string]*shape
	maps    []*Map

	// The structs of layouts pass for classes.
	structs     map[string]string   // the class for a set of fields
	laidOut     map[string][]string // the fields of such a class, in order
	structNames scope
}

// NewModel returns a Model for values that were counted in census.
func NewModel(census convert.Census) *Model {
	return &Model{
		census: census, classes: map[string]map[string]*shape{},
		structs: map[string]string{}, laidOut: map[string][]string{}, structNames: scope{},
	}
}

// Observe takes in a converted value that was fetched into any.
func (m *Model) Observe(v any) { m.observe(new(shape), v, maxShapeDepth) }

func (s *shape) is(k kind, class string) {
	if s.kind == unseen {
		s.kind, s.class = k, class
	} else if s.kind != k || s.class != class {
		s.kind = mixed
	}
}

// collection marks s as one, and returns the shapes of its keys and elements.
func (s *shape) collection(k kind, depth int) (key, element *shape) {
	if s.is(k, ""); depth >= maxShapeDepth {
		s.kind = mixed
	}
	if s.element == nil {
		s.key, s.element = new(shape), new(shape)
	}
	return s.key, s.element
}

func (m *Model) observe(s *shape, v any, depth int) {
	switch v := v.(type) {
	case nil:
		s.null = true
	case []any:
		_, element := s.collection(list, depth)
		for _, e := range v {
			m.observe(element, e, depth+1)
		}
	case map[string]any:
		m.observeNamed(s, v, depth)
	case map[any]any:
		key, element := s.collection(dictionary, depth)
		for k, e := range v {
			m.observe(key, k, depth+1)
			m.observe(element, e, depth+1)
		}
	case *any: // a key that Go cannot hash
		m.observe(s, *v, depth)
	default:
		s.is(scalarKind(v), "")
	}
}

func scalarKind(v any) kind {
	switch v.(type) {
	case bool:
		return boolean
	case int64:
		return integer
	case float32:
		return single
	case float64:
		return double
	case string:
		return text
	case []byte:
		return binary
	case time.Time:
		return timestamp
	}
	return mixed
}

// observeNamed takes in an instance, a link, or a map with string keys.
func (m *Model) observeNamed(s *shape, v map[string]any, depth int) {
	class, _ := v[convert.KeyClass].(string)
	known := m.census[class] != nil
	if !known && len(m.structs) > 0 {
		class, known = m.structs[fieldSet(slices.Collect(maps.Keys(v)))]
	}
	switch {
	case known:
		s.is(instance, class)
		m.observeFields(class, v)
	case len(v) == 1 && scalarKind(v[convert.KeyCycle]) == integer:
		s.cycles = true
	case len(v) == 1 && scalarKind(v[convert.KeyRef]) == integer:
		s.refs = true
	default:
		key, element := s.collection(dictionary, depth)
		for _, e := range v {
			key.is(text, "")
			m.observe(element, e, depth+1)
		}
	}
}

func (m *Model) observeFields(class string, v map[string]any) {
	fields := m.classes[class]
	if fields == nil {
		fields = map[string]*shape{}
		m.classes[class] = fields
	}
	for name, value := range v {
		if fields[name] == nil {
			fields[name] = new(shape)
		}
		m.observe(fields[name], value, 0)
	}
}
