package convert

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
)

// maxKeyDepth bounds the nesting of a key. It also ends cycles.
const maxKeyDepth = 16

var errNoKey = errors.New("it is too deep or too large for a key")

// Key returns v as a key: an int64, float64, bool, string, []byte or time.Time,
// or a []any of those and nil. It shares no memory with the record. If v is too involved
// for that, as when it has a cycle, the key is the []byte of its msgpack.
func (c *Converter) Key(v java.Value) (any, error) {
	granted := c.forKeys.next()
	c.met, c.keyLeft = c.met[:0], granted
	key, err := c.key(v, 0)
	c.forKeys.left -= granted - c.keyLeft
	if errors.Is(err, errNoKey) {
		data, err := c.Value(v)
		return bytes.Clone(data), err
	} else if err == nil {
		c.Census.add(c.met)
	}
	return key, err
}

func (c *Converter) key(v any, depth int) (any, error) {
	if c.keyLeft -= 1 + weight(v); depth > maxKeyDepth || c.keyLeft < 0 {
		return nil, errNoKey
	}
	if n, ok := integer(v); ok {
		return n, nil
	}
	switch v := v.(type) {
	case nil, bool, float64, string, time.Time:
		return v, nil
	case float32:
		return float64(v), nil
	case java.Block:
		return append([]byte{}, v...), nil
	case []byte:
		return append([]byte{}, v...), nil
	case java.List:
		return c.tuple(v, depth)
	case java.Map:
		return c.tuple(v, depth)
	case java.Primitives:
		elements := make([]java.Value, v.Len())
		for i := range elements {
			elements[i] = v.At(i)
		}
		return c.tuple(elements, depth)
	case *java.Object:
		return c.objectKey(v, depth)
	}
	return asText(v)
}

func (c *Converter) tuple(elements []java.Value, depth int) (any, error) {
	tuple := []any{}
	for _, v := range elements {
		key, err := c.key(v, depth+1)
		if err != nil {
			return nil, err
		}
		tuple = append(tuple, key)
	}
	return tuple, nil
}

func (c *Converter) objectKey(o *java.Object, depth int) (any, error) {
	if hook := c.hooks[o.Class.Name]; hook != nil {
		if key, err := c.hookKey(hook, o); !errors.Is(err, errors.ErrUnsupported) {
			return key, err
		}
	}
	c.met = append(c.met, o)
	if c.Natural {
		o.Naturalize()
	}
	if _, wraps := o.Content.(*java.Object); wraps {
		depth++
	}
	if o.Plain() {
		return c.key(o.Content, depth)
	}
	if c.keyLeft -= int64(len(o.Fields) + len(o.Data)); c.keyLeft < 0 {
		return nil, errNoKey
	}
	parts := []java.Value{o.Class.Name}
	if o.Content != nil {
		parts = append(parts, o.Content)
	}
	return c.tuple(append(append(parts, o.Fields...), o.Data...), depth)
}

// hookKey has a hook convert o. The Go value that it returns makes the key,
// since msgpack does not keep the order of a struct's fields.
func (c *Converter) hookKey(hook Hook, o *java.Object) (any, error) {
	inner := New(c.hooks)
	inner.unhooked, inner.Natural = o, c.Natural
	inner.attempt(o, false, &allowance{left: c.keyLeft})
	if c.keyLeft -= inner.spent(); errors.Is(inner.err, errTooBig) {
		return nil, errNoKey
	} else if inner.err != nil {
		return nil, inner.err
	}
	v, err := hook(inner.out.Bytes())
	if err != nil {
		return nil, fmt.Errorf("the hook for class %q: %w", o.Class.Name, err)
	}
	c.met = append(c.met, o)
	return GoKey(v)
}
