package serializer_test

import (
	"bytes"
	"fmt"
	"log"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type (
	myint  int
	date   time.Time
	hidden struct{ ID int }
	Meta   struct{ At time.Time }
	Sparse struct {
		N int `msgpack:",omitempty"`
	}
	Middle struct{ *Base }
	Self   struct {
		*Self
		N int
	}
	stamped struct {
		time.Time
		Name string
	}
	shadowing struct {
		Base
		ID int
	}
)

var noon = time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC)

func TestEmbeddedStructsAreFlat(t *testing.T) {
	type byValue struct {
		Base
		N int
	}
	type unexported struct {
		hidden
		N int
	}
	comesBack(t, mp, byValue{Base{1, "a"}, 2})
	comesBack(t, mp, unexported{hidden{1}, 2})
	require.Equal(t, object{"ID": int64(1), "Note": "a", "N": int64(2)}, reread[any](t, byValue{Base{1, "a"}, 2}))
	require.Equal(t, object{"ID": int64(1), "Note": ""}, reread[any](t, Middle{&Base{ID: 1}}))
}

func TestEmbeddedPointersKeepNil(t *testing.T) {
	before := runtime.NumGoroutine()
	comesBack(t, mp, Middle{})
	comesBack(t, mp, Middle{&Base{}})
	comesBack(t, mp, struct{ *Meta }{})
	comesBack(t, mp, struct{ *Meta }{&Meta{noon}})
	comesBack(t, mp, struct{ *Sparse }{})
	comesBack(t, mp, struct{ *Sparse }{&Sparse{}})
	comesBack(t, mp, struct{ *Middle }{})
	comesBack(t, mp, struct{ *Middle }{&Middle{}})
	comesBack(t, mp, struct{ *Middle }{&Middle{&Base{}}})
	comesBack(t, mp, Self{&Self{nil, 1}, 2})
	require.LessOrEqual(t, runtime.NumGoroutine(), before)
}

func TestShadowedFieldsAreKept(t *testing.T) {
	type Other struct{ ID int }
	type siblings struct {
		Base
		Other
	}
	type unexported struct {
		hidden
		ID int
	}
	comesBack(t, mp, shadowing{Base{1, "a"}, 2})
	comesBack(t, mp, siblings{Base{1, "a"}, Other{2}})
	comesBack(t, mp, unexported{hidden{1}, 2})

	// Adding or removing the shadowing field changes the form, and loses nothing.
	require.Equal(t, shadowing{Base{0, "a"}, 1}, reread[shadowing](t, struct{ Base }{Base{1, "a"}}))
	require.Equal(t, "a", reread[struct{ Base }](t, shadowing{Base{1, "a"}, 2}).Note)
}

func TestEqualNamesAreRefusedQuietly(t *testing.T) {
	var logged bytes.Buffer
	defer log.SetOutput(log.Writer())
	log.SetOutput(&logged)
	refused(t, mp, struct {
		A int `msgpack:"x"`
		B int `json:"x"`
	}{1, 2}, `fields A and B are both named "x"`)
	require.Empty(t, logged.String())
}

// labelled and generic embed a marshaler, and override it.
type labelled struct {
	netip.Addr
	label string
}

func (l labelled) MarshalBinary() ([]byte, error) { return []byte(l.label), nil }
func (l *labelled) UnmarshalBinary(b []byte) error {
	l.label = string(b)
	return nil
}

type generic[T any] struct {
	netip.Addr
	label string
}

func (g *generic[T]) MarshalText() ([]byte, error) { return []byte(g.label), nil }
func (g *generic[T]) UnmarshalText(b []byte) error {
	g.label = string(b)
	return nil
}

func TestEmbeddedMarshalerDoesNotTakeOver(t *testing.T) {
	type host struct {
		netip.Addr
		Name string
	}
	type amount struct {
		*big.Int
		Unit string
	}
	type Stamped = stamped
	type Tagged struct {
		Custom
		Name string
	}
	comesBack(t, mp, stamped{noon, "kept"})
	comesBack(t, mp, struct{ Stamped }{stamped{noon, "kept"}})
	comesBack(t, mp, host{netip.IPv6Loopback(), "kept"})
	comesBack(t, mp, amount{big.NewInt(3), "kg"})
	comesBack(t, mp, Tagged{Custom{1, 2}, "kept"})
	comesBack(t, mp, struct{ *big.Int }{})
	comesBack(t, mp, struct{ time.Time }{noon})
	comesBack(t, mp, labelled{label: "own"})
	comesBack(t, mp, generic[int]{label: "own"})
	require.Equal(t, stamped{Time: noon}, reread[stamped](t, struct{ time.Time }{noon}))
}

func TestUnsettableEmbeddedTypesAreRefused(t *testing.T) {
	refused(t, mp, struct{ *hidden }{&hidden{1}}, "at hidden", "unexported")
	refused(t, mp, struct{ myint }{1}, "myint")
	refused(t, mp, struct {
		date
		N int
	}{date(noon), 1}, "at date")
	misfits[struct{ *hidden }](t, object{"hidden": object{"ID": 1}}, "at hidden")
}

func TestPrivateStateIsNotStored(t *testing.T) {
	type cache struct{ hits int }
	type guarded struct {
		sync.Mutex
		cache
		Lock2 sync.RWMutex
		Name  string
		age   int
	}
	v := &guarded{cache: cache{1}, Name: "n", age: 3}
	v.Lock()
	defer v.Unlock()
	require.Equal(t, object{"Name": "n"}, reread[any](t, v))
	comesBack(t, mp, map[string]struct{}{"a": {}})
}

func TestTags(t *testing.T) {
	type tagged struct {
		A int    `json:"a"`
		B int    `json:"-"`
		C int    `json:"no" msgpack:"c"`
		D func() `msgpack:"-"`
		E int    `json:"-" msgpack:"e"`
		F int    `json:"f,omitempty"`
		G int    `json:",omitzero"`
		H int    `msgpack:"'h,i'"`
		I int    `json:"dc:title"`

		Base `json:"base"`
	}
	one := int64(1)
	require.Equal(t,
		object{"a": one, "c": one, "e": one, "h,i": one, "dc:title": one, "base": object{"ID": one, "Note": ""}},
		reread[any](t, tagged{A: 1, B: 1, C: 1, E: 1, H: 1, I: 1, Base: Base{ID: 1}}))
	require.Equal(t, tagged{A: 1}, reread[tagged](t, object{"a": 1, "B": 1}))
}

func TestOmitEmptyDropsOnlyZero(t *testing.T) {
	type sparse struct {
		_msgpack struct{} `msgpack:",omitempty"` //nolint:unused // read by reflection
		List     []int
		Map      map[int]int
		Any      any
		Ptr      *int
		At       time.Time
	}
	require.Equal(t, unhex("80"), encode(t, mp, sparse{}))
	comesBack(t, mp, sparse{List: []int{}, Map: map[int]int{}, Any: "", Ptr: new(0)})
}

func TestFieldsAddedRemovedRenamed(t *testing.T) {
	type v1 struct {
		Key     int
		Removed []Base
		Old     string
		Url     string //nolint:revive // the next version corrects the case
	}
	type v2 struct {
		Added *int
		New   string `msgpack:",alias:Older,alias:Old"`
		URL   string
		Key   int
	}
	require.Equal(t, v2{New: "o", URL: "u", Key: 1}, reread[v2](t, v1{1, []Base{{}}, "o", "u"}))

	// The exact name wins, whichever comes first.
	type before struct{ Old, New, URL, Url string } //nolint:revive // as above
	type after struct{ New, Old, Url, URL string }  //nolint:revive // as above
	require.Equal(t, v2{New: "n", URL: "U"}, reread[v2](t, before{Old: "o", New: "n", URL: "U", Url: "u"}))
	require.Equal(t, v2{New: "n", URL: "U"}, reread[v2](t, after{Old: "o", New: "n", URL: "U", Url: "u"}))
}

func TestLabels(t *testing.T) {
	type class struct {
		Name string `msgpack:"@class"`
	}
	stored := object{"@class": "com.example.Item", "id": 4, "note": "n"}
	require.Equal(t, Base{4, "n"}, reread[Base](t, stored))
	require.Equal(t, class{"com.example.Item"}, reread[class](t, stored))
	require.Zero(t, reread[class](t, Base{}))
	require.Zero(t, reread[Base](t, object{"@class": "Empty"}))
}

func TestRecordOfAnotherType(t *testing.T) {
	misfits[Base](t, sampleAccount, "none of the fields")
	require.Zero(t, reread[Base](t, struct{}{}))
	require.Zero(t, reread[struct{}](t, Base{}))
	require.Zero(t, reread[Sparse](t, Base{}), "its one field may have been left out")
	require.Equal(t, []Base{{}}, reread[[]Base](t, []account{{}}), "only a whole record is judged")
	misfits[Base](t, map[int]int{1: 2}, "not a field name")
}

func TestFieldTypeChanged(t *testing.T) {
	misfits[struct{ N int8 }](t, object{"N": 300}, "at N: type mismatch: stored integer 300 does not fit int8")
	misfits[uint64](t, -1, "-1 does not fit uint64")
	misfits[uint8](t, 256, "256")
	misfits[int64](t, uint64(math.MaxInt64+1), "9223372036854775808")
	misfits[map[int8]int](t, map[int]int{128: 1}, "128")
	misfits[string](t, 1, "stored integer does not fit string")
	misfits[int](t, 1.5, "float 1.5")
	misfits[bool](t, 1, "bool")
	misfits[float32](t, 0.1, "0.1 does not fit float32")
	misfits[float32](t, 1e300, "float32")
	misfits[float64](t, int64(1<<53+1), "float64")
	misfits[[2]int](t, []int{1, 2, 3}, "3 stored elements")
	misfits[[2]byte](t, []byte{1, 2, 3}, "3 stored elements")
	misfits[map[string][]Base](t, object{"k\n": []any{nil, object{"ID": "x"}}}, `at ["k\n"][1].ID`)

	require.Equal(t, 3.0, reread[float64](t, 3))
	require.Equal(t, float64(math.MinInt64), reread[float64](t, int64(math.MinInt64)))
	require.Equal(t, float64(float32(0.1)), reread[float64](t, float32(0.1)))
	require.Equal(t, float32(0.5), reread[float32](t, 0.5))
	require.Equal(t, new(3), reread[*int](t, 3))
	require.Equal(t, []byte("s"), reread[[]byte](t, "s"))
	require.Equal(t, "s", reread[string](t, []byte("s")))
	require.Equal(t, []byte{1, 2}, reread[[]byte](t, []int{1, 2}))
	require.Equal(t, [3]int{1, 2}, reread[[3]int](t, [2]int{1, 2}))
	require.Equal(t, level(2), reread[level](t, 2), "the type has gained text marshalers")
	require.Zero(t, reread[Meta](t, struct{ At *time.Time }{}))
}

func TestNilIntoAnyFieldIsZero(t *testing.T) {
	stored := object{}
	for f := range reflect.TypeFor[everything]().Fields() {
		stored[f.Name] = nil
	}
	require.Zero(t, reread[everything](t, stored))
}

func TestArrayTagStillWritesAMap(t *testing.T) {
	type v1 struct {
		_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by reflection
		A, B     int
	}
	type v2 struct {
		_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by reflection
		B, A, C  int
	}
	require.Equal(t, v2{A: 1, B: 2}, reread[v2](t, v1{A: 1, B: 2}))
	require.Equal(t, v1{A: 1, B: 2}, reread[v1](t, []int{1, 2}))
	misfits[v2](t, []int{1, 2}, "3 fields")
}

func TestRepeatedKeyIsNotMerged(t *testing.T) {
	type holder struct{ L []Sparse }
	data := unhex("82 a14c 91 81a14e01 a14c 91 80")
	require.Equal(t, holder{[]Sparse{{}}}, decode[holder](t, mp, data))
}

func TestWideStruct(t *testing.T) {
	fields := make([]reflect.StructField, 300)
	for i := range fields {
		fields[i] = reflect.StructField{Name: fmt.Sprint("F", i), Type: reflect.TypeFor[int]()}
	}
	v, back := reflect.New(reflect.StructOf(fields)), reflect.New(reflect.StructOf(fields))
	for i := range fields {
		v.Elem().Field(i).SetInt(int64(i))
	}
	require.NoError(t, mp.Decode(encode(t, mp, v.Interface()), back.Interface()))
	require.Equal(t, v.Interface(), back.Interface())
}
