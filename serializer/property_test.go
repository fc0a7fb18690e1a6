package serializer_test

import (
	"bytes"
	"errors"
	"math"
	"math/big"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
	"github.com/gojdbm/gojdbm/serializer"
)

// plain holds what the msgpack library also stores without loss.
type plain struct {
	Bool    bool
	Int8    int8
	Int64   int64
	Uint16  uint16
	Uint64  uint64
	Float32 float32
	Float64 float64
	String  string
	Bytes   []byte
	Digest  [3]byte
	Grid    [2][]int16
	Names   []string
	Ptr     *Base
	ByID    map[id]string
	ByBase  map[Base]*int32
}

type everything struct {
	*Base
	Plain  plain
	Time   time.Time
	Big    *big.Int
	Level  level
	UUID   uuid
	Custom Custom
	Ext    extByFunc
	Raw    msgpack.RawMessage
	Any    any
	Keyed  map[any]int
	Nested []everything `msgpack:",omitempty"`
}

var times = rapid.Custom(func(t *rapid.T) time.Time {
	return time.Unix(rapid.Int64Range(-1<<40, 1<<40).Draw(t, "sec"), rapid.Int64Range(0, 999_999_999).Draw(t, "nsec")).UTC()
})

// dynamic generates the values that decoding into any gives.
func dynamic(depth int) *rapid.Generator[any] {
	choices := []*rapid.Generator[any]{
		rapid.Just[any](nil), rapid.Bool().AsAny(), rapid.Int64().AsAny(), rapid.Uint64Min(math.MaxInt64 + 1).AsAny(),
		rapid.Float32().AsAny(), rapid.Float64().AsAny(), rapid.SliceOf(rapid.Byte()).AsAny(), times.AsAny(),
		rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) any { return string(b) }),
	}
	if depth > 0 {
		inner := dynamic(depth - 1)
		choices = append(choices,
			rapid.SliceOfN(inner, 0, 5).AsAny(),
			rapid.MapOfN(rapid.String(), inner, 0, 5).AsAny(),
			rapid.MapOfN(rapid.Int64().AsAny(), inner, 1, 5).AsAny())
	}
	return rapid.OneOf(choices...)
}

func TestPropertyDynamicValuesComeBack(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		v := rapid.SliceOf(dynamic(3)).Draw(t, "v")
		data := encode(t, mp, v)
		require.Equal(t, v, decode[any](t, mp, data))
		require.Equal(t, data, encode(t, mp, v), "equal values give equal bytes")
	})
}

func TestPropertyStructsComeBack(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		v := everything{
			Base:   rapid.Make[*Base]().Draw(t, "base"),
			Plain:  rapid.Make[plain]().Draw(t, "plain"),
			Time:   times.Draw(t, "time"),
			Big:    big.NewInt(rapid.Int64Min(1).Draw(t, "big")),
			Level:  level(rapid.IntMin(0).Draw(t, "level")),
			Custom: Custom{x: rapid.Int().Draw(t, "custom")},
			Any:    dynamic(2).Draw(t, "any"),
		}
		v.Nested = []everything{v, {}}
		require.Equal(t, v, decode[everything](t, mp, encode(t, mp, v)))
	})
}

func TestPropertyAgreesWithLibrary(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		agreesWithLibrary(t, rapid.Make[plain]().Draw(t, "plain"))
		agreesWithLibrary(t, Meta{times.Draw(t, "time")})
	})
}

// checkDecodeGuard holds for any input: it is refused with a sentinel and no
// change, or it gives a value that can be stored and read again.
func checkDecodeGuard(t require.TestingT, data []byte) {
	input := bytes.Clone(data)
	for _, into := range []any{new(any), new(everything), new(plain), new(map[any][]Self)} {
		v := reflect.ValueOf(into).Elem()
		if err := mp.Decode(data, into); err != nil {
			require.True(t, errors.Is(err, serializer.ErrMalformed) != errors.Is(err, serializer.ErrMismatch), "%v", err)
			require.True(t, v.IsZero())
			if v.Kind() == reflect.Interface {
				require.NotContains(t, err.Error(), "panic")
			}
			continue
		}
		again, err := mp.Append(nil, into)
		if err != nil {
			require.Regexp(t, "same stored form|cannot read what it wrote", err.Error())
			continue
		}
		require.NoError(t, mp.Decode(again, into))
		require.Equal(t, again, encode(t, mp, into))
	}
	require.Equal(t, input, data)
}

func sampleOfEverything(t require.TestingT) []byte {
	return encode(t, mp, everything{
		Base: &Base{}, Time: noon, Big: big.NewInt(1), Raw: msgpack.RawMessage{1},
		Any: object{"a": []any{1.5, nil}}, Keyed: map[any]int{1: 1}, Plain: plain{ByID: map[id]string{1: "a"}},
	})
}

func TestPropertyDamagedData(t *testing.T) {
	sample := sampleOfEverything(t)
	seeded.Check(t, 100, func(t *rapid.T) {
		for range 10 {
			data := bytes.Clone(sample)
			data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "byte")
			checkDecodeGuard(t, data)
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add(sampleOfEverything(f))
	for _, seed := range []string{
		"c0", "dd ffffffff", "df ffffffff", "c6 ffffffff", "91 91 91 01", "01 c1 ff",
		"81 920102 90", "d7ff 0000000400000001", "d4 01 00", "d4 80 00", "81 a44e616d65 d0 80",
	} {
		f.Add(unhex(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkDecodeGuard(t, data) })
}
