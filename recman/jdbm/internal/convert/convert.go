package convert

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/serializer"
)

// The keys that conversion adds to maps.
const (
	KeyClass   = "@class"
	KeyValue   = "@value"
	KeyData    = "@data"
	KeyID      = "@id"
	KeyRef     = "@ref"
	KeyCycle   = "@cycle"
	KeyEntries = "@entries"
	KeyNode    = "@node"
	KeyIndex   = "@index"
)

// MaxDepth bounds the nesting of Java values. One level becomes at most three
// of msgpack (an object, its KeyValue, and that map's KeyEntries), and those
// must stay within serializer.MaxDepth.
const MaxDepth = 3000

var (
	errTooDeep = fmt.Errorf("it is nested deeper than %d levels", MaxDepth)
	errTooBig  = errors.New("its shared parts make it too large to write out")
)

// A Hook converts the instances of one class, given their usual conversion.
// It returns errors.ErrUnsupported to keep that.
type Hook func(converted []byte) (any, error)

// A Converter converts the values of one record after another.
type Converter struct {
	// Census counts the classes of what was converted.
	Census Census
	// Natural gives more JDK classes their natural forms.
	Natural bool

	hooks    map[string]Hook
	unhooked *java.Object // gets its usual conversion despite a hook
	out      bytes.Buffer
	enc      *msgpack.Encoder

	// The record's allowance for each way of writing, and for keys.
	forExpanded, forLinked, forKeys allowance
	keyLeft                         int64 // what the key at hand may still take

	// The state of one attempt at one value.
	linked   bool
	limit    int64
	hidden   int64 // work that left no bytes in out
	depth    int   // of recursion
	level    int   // the objects, arrays and collections that are open
	open     map[*java.Object]int
	ids      map[*java.Object]int
	met      []*java.Object
	hookUsed bool
	err      error
}

// New returns a Converter with hooks by class name.
func New(hooks map[string]Hook) *Converter {
	c := &Converter{hooks: hooks, Census: Census{}}
	c.enc = msgpack.NewEncoder(&c.out)
	return c
}

// An allowance is the bytes that the values of a record may grow to. Each value
// is sure of its share, so that a greedy one does not starve the rest.
type allowance struct{ left, share int64 }

func (a *allowance) next() int64 { return max(a.left, a.share) }

// Begin starts on a record of the given size, with that many values or entries.
func (c *Converter) Begin(size, values int) {
	total := min(64*int64(size)+64<<10, 8*int64(size)+32<<20)
	a := allowance{total, total / int64(max(values, 1))}
	c.forExpanded, c.forLinked, c.forKeys = a, a, a
}

// Value returns v as msgpack, valid until the next call of any method.
func (c *Converter) Value(v java.Value) ([]byte, error) {
	if c.attempt(v, false, &c.forExpanded); errors.Is(c.err, errTooBig) || errors.Is(c.err, errTooDeep) {
		c.attempt(v, true, &c.forLinked)
	}
	if c.err == nil && c.hookUsed {
		c.err = checkFetchable(c.out.Bytes())
	}
	if c.err != nil {
		return nil, c.err
	}
	c.Census.add(c.met)
	return c.out.Bytes(), nil
}

func (c *Converter) attempt(v java.Value, linked bool, from *allowance) {
	c.out.Reset()
	clear(c.met)
	c.linked, c.limit, c.hidden = linked, from.next(), 0
	c.open, c.ids, c.met, c.hookUsed, c.err = nil, nil, c.met[:0], false, nil
	c.value(v)
	from.left -= c.spent()
}

func (c *Converter) spent() int64 { return int64(c.out.Len()) + c.hidden }

// GoValue returns what a hook of the program made as msgpack.
func GoValue(v any) ([]byte, error) {
	data, err := serializer.Msgpack().Append(nil, v)
	if err != nil {
		return nil, err
	}
	return data, checkFetchable(data)
}

// Binary returns bytes as msgpack.
func Binary(raw []byte) []byte {
	c := New(nil)
	c.binary(raw)
	return c.out.Bytes()
}

// IsInteger reports whether a converted value is an integer.
func IsInteger(data []byte) bool {
	return msgpcode.IsFixedNum(data[0]) || msgpcode.Uint8 <= data[0] && data[0] <= msgpcode.Int64
}

// NodeLink returns the msgpack that stands for a value left in a tree's node.
func NodeLink(node int64, index int) []byte {
	c := New(nil)
	c.mapOf(2)
	c.text(KeyNode)
	c.scalar(node)
	c.text(KeyIndex)
	c.number(index)
	return c.out.Bytes()
}

func checkFetchable(data []byte) error {
	var v any
	if err := serializer.Msgpack().Decode(data, &v); err != nil {
		return fmt.Errorf("what a hook returned cannot be fetched: %w", err)
	}
	return nil
}

// applyHook replaces the conversion of o, which starts at start in the output.
func (c *Converter) applyHook(hook Hook, o *java.Object, start int) {
	usual := bytes.Clone(c.out.Bytes()[start:])
	c.hidden += int64(len(usual))
	v, err := hook(usual)
	if errors.Is(err, errors.ErrUnsupported) {
		return
	}
	var data []byte
	if err == nil {
		data, err = serializer.Msgpack().Append(nil, v)
	}
	if err != nil {
		c.err = fmt.Errorf("the hook for class %q: %w", o.Class.Name, err)
		return
	}
	c.out.Truncate(start)
	c.out.Write(data)
	c.hookUsed = true
}
