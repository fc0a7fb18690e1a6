// Package bytype keeps what has been worked out about Go types.
package bytype

import (
	"reflect"
	"sync"
	"sync/atomic"
)

// A Map holds a value for each type, for the life of the process. Its zero
// value is empty, and it is safe for concurrent use.
type Map[V any] struct {
	all sync.Map // reflect.Type -> *entry[V]

	// Every read and write of a record looks its type up, and hashing an
	// interface is slow. So the first type to ask for a slot here keeps it.
	front [256]atomic.Pointer[entry[V]]
}

type entry[V any] struct {
	typ   reflect.Type
	value V
}

// Load returns the value of t, if it has one.
func (m *Map[V]) Load(t reflect.Type) (value V, ok bool) {
	if e, ok := m.all.Load(t); ok {
		return e.(*entry[V]).value, true
	}
	return value, false
}

// Store gives t a value unless it has one.
func (m *Map[V]) Store(t reflect.Type, value V) { m.all.LoadOrStore(t, &entry[V]{t, value}) }

// Get returns the value of t, which build makes on first use. Goroutines that
// race may each call build, but all get the same value.
func (m *Map[V]) Get(t reflect.Type, build func(reflect.Type) V) V {
	const alignment = 32 // of type descriptors
	slot := &m.front[reflect.ValueOf(t).Pointer()/alignment%uintptr(len(m.front))]
	first := slot.Load()
	if first != nil && first.typ == t {
		return first.value
	}
	found, ok := m.all.Load(t)
	if !ok {
		found, _ = m.all.LoadOrStore(t, &entry[V]{t, build(t)})
	}
	e := found.(*entry[V])
	if first == nil {
		slot.Store(e)
	}
	return e.value
}
