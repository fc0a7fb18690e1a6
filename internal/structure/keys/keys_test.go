package keys

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"math"
	"math/big"
	"sort"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
)

func encode(t testing.TB, key any) []byte {
	b, err := Append(nil, key)
	require.NoError(t, err)
	return b
}

// ladder is ascending, and each key is of the type that Decode gives.
var ladder = []any{
	nil, false, true,
	math.Inf(-1), -1e300, int64(math.MinInt64), float64(math.MinInt64), int64(-257), int64(-256), -255.5,
	int64(-2), -1.5, int64(-1), -1.0, -math.SmallestNonzeroFloat64, int64(0), 0.0, 0.5, int64(1), 1.0, 1.5,
	int64(255), int64(256), int64(math.MaxInt64), uint64(1 << 63), float64(1 << 63), uint64(math.MaxUint64),
	float64(1 << 64), math.Inf(1),
	time.Time{}, time.Unix(-1, 5).UTC(), time.Unix(0, 0).UTC(), time.Unix(0, 1).UTC(), time.Unix(1<<40, 0).UTC(),
	"", "\x00", "\x00\x00", "\x00\xff", "a", "a\x00", "a\x00b", "a\x01", "ab", "\xff", "\xff\xff",
	[]byte{}, []byte{0}, []byte{0xFF},
	[]any{}, []any{nil}, []any{int64(1)}, []any{int64(1), "z"}, []any{1.0}, []any{"a"}, []any{"a", int64(9)},
	[]any{"a", []any{}}, []any{"a\x00"}, []any{[]any{}, true}, []any{[]any{nil}},
}

func TestLadderKeepsOrderAndComesBack(t *testing.T) {
	last := encode(t, nil)
	for _, key := range ladder[1:] {
		b := encode(t, key)
		require.LessOrEqual(t, past(last), b, "%#v", key)
		back, err := Decode(b)
		require.NoError(t, err)
		require.Equal(t, key, back)
		last = b
	}
	require.Equal(t, encode(t, 0.0), encode(t, math.Copysign(0, -1)))
	require.Negative(t, bytes.Compare(encode(t, math.NaN()), encode(t, math.Inf(-1))))
}

func TestStoredBytes(t *testing.T) {
	for want, key := range map[string]any{
		"01": nil, "03": true, "20": 0, "1f": -1, "22012c": 300, "1efe": -2, "10": math.NaN(),
		"2101ffbff8000000000000":     1.5,
		"40800000000000000100000002": time.Unix(1, 2),
		"506100ff6200":               "a\x00b",
		"60010200":                   [2]byte{1, 2},
		"70506100210700":             struct{ A, B any }{"a", 7},
	} {
		require.Equal(t, want, hex.EncodeToString(encode(t, key)))
	}
}

func TestNumbersSortByValue(t *testing.T) {
	type number struct {
		key   any
		exact *big.Float
		rank  int // a float comes after the integer that it equals
	}
	// Each number comes in every type, so that near neighbours meet.
	forms := func(i int64, scale int) []number {
		f := math.Ldexp(float64(i), scale)
		return []number{
			{i, new(big.Float).SetInt64(i), 0}, {uint64(i), new(big.Float).SetUint64(uint64(i)), 0},
			{float64(i), big.NewFloat(float64(i)), 1}, {f, big.NewFloat(f), 1},
		}
	}
	seeded.Check(t, 1000, func(r *rapid.T) {
		var all []number
		for range 2 {
			all = append(all, forms(rapid.Int64().Draw(r, "integer"), rapid.IntRange(-8, 3).Draw(r, "scale"))...)
		}
		for _, a := range all {
			for _, b := range all {
				if cmp.Or(a.exact.Cmp(b.exact), cmp.Compare(a.rank, b.rank)) != bytes.Compare(encode(t, a.key), encode(t, b.key)) {
					r.Fatalf("%v and %v sort wrongly", a.key, b.key)
				}
			}
		}
	})
}

func roundTrip[K any](t *testing.T, shape Shape, all ...K) {
	c := For[K]()
	require.Equal(t, shape, c.shape)
	require.True(t, shape.Valid())
	for _, key := range all {
		b, err := c.Append(nil, key)
		require.NoError(t, err)
		require.Equal(t, encode(t, key), b)
		narrowest, err := ShapeOf(b)
		require.NoError(t, err)
		require.True(t, shape.Covers(narrowest), "%s, %s", shape, narrowest)
		back, err := c.Decode(b, nil)
		require.NoError(t, err)
		require.Equal(t, key, back)
	}
}

func TestTypedKeysComeBack(t *testing.T) {
	type (
		name  string
		day   time.Time
		base  struct{ Shard uint8 }
		event struct {
			base
			When time.Time
			Tags []name
			Rest any
		}
	)
	when := time.Date(2020, 1, 2, 3, 4, 5, 6, time.UTC)
	roundTrip[int64](t, "i", math.MinInt64, -1, 0, math.MaxInt64)
	roundTrip[int8](t, "i", -128, 127)
	roundTrip[record.ID](t, "i", 0, math.MaxUint64)
	roundTrip[float32](t, "f", -0.1, math.MaxFloat32)
	roundTrip(t, "o", true, false)
	roundTrip[name](t, "s", "", "a\x00\xff")
	roundTrip(t, "b", []byte{}, []byte{0, 0})
	roundTrip(t, "b", [3]byte{0, 1, 0})
	roundTrip(t, "t", day(when))
	roundTrip(t, "(ii)", [2]int{1, -1})
	roundTrip(t, "((i)t[s]*)", event{}, event{base{3}, when, []name{"a", "b"}, []any{1.5}})
	roundTrip(t, "*", ladder...)
}

func decodeError[K any](t *testing.T, key any) error {
	c := For[K]()
	_, err := c.Decode(encode(t, key), nil)
	return err
}

func TestKeysThatDoNotFit(t *testing.T) {
	for i, err := range []error{
		decodeError[int8](t, 128), decodeError[uint8](t, 256), decodeError[uint16](t, -1), decodeError[uint64](t, -1),
		decodeError[int64](t, uint64(1<<63)), decodeError[int32](t, uint64(math.MaxUint64)), decodeError[int64](t, 1.0),
		decodeError[float32](t, 0.1), decodeError[string](t, []byte("a")), decodeError[[2]byte](t, []byte{1}),
		decodeError[[2]int](t, []int{1}), decodeError[[2]int](t, []int{1, 2, 3}),
	} {
		require.ErrorIs(t, err, ErrType, i)
	}
}

func TestRefusedKeys(t *testing.T) {
	type endless []endless
	for _, key := range []any{
		new(int), map[string]int{}, 1i, struct{ a int }{}, []any{func() {}}, endless{}, struct{ E error }{},
		[MaxLen]bool{}, *big.NewInt(1),
	} {
		_, err := Append(nil, key)
		require.ErrorIs(t, err, ErrType, "%T", key)
	}
	cycle := []any{nil}
	cycle[0] = cycle
	for _, key := range []any{cycle, strings.Repeat("a", MaxLen-1), make([]byte, MaxLen/2), make([]any, MaxLen)} {
		_, err := Append(nil, key)
		require.ErrorIs(t, err, fault.ErrTooLarge, "%T", key)
	}
	c := For[string]()
	_, err := c.Append(nil, strings.Repeat("a", 2*MaxLen))
	require.ErrorIs(t, err, fault.ErrTooLarge)
	roundTrip(t, "s", strings.Repeat("a", MaxLen-2))
}

func TestShapes(t *testing.T) {
	for _, s := range []Shape{"", "x", "(", "(i", "ii", "[]", "[ii]", "(i]", Shape(strings.Repeat("(", 40) + strings.Repeat(")", 40))} {
		require.False(t, s.Valid(), string(s))
	}
	for _, pair := range [][2]Shape{{"*", "(i)"}, {"(s*)", "(si)"}, {"[s]", "(ss)"}, {"[s]", "()"}, {"[*]", "[s]"}} {
		require.True(t, pair[0].Covers(pair[1]), pair)
		require.False(t, pair[1].Covers(pair[0]), pair)
	}
	require.False(t, Shape("(s)").Covers("(ss)"))
	require.Equal(t, "(string, list of integer)", Shape("(s[i])").String())
}

func TestBounds(t *testing.T) {
	type pair struct {
		A string
		B float64
	}
	holds := func(span Span, err error) func(any) bool {
		require.NoError(t, err)
		return func(key any) bool { return span.Contains(encode(t, key)) }
	}
	for i, pivot := range ladder {
		var b Bounds[any]
		from, after := holds(b.From(pivot).Span()), holds(b.After(pivot).Span())
		before, through := holds(b.Before(pivot).Span()), holds(b.Through(pivot).Span())
		for j, key := range ladder {
			require.Equal(t, []bool{j >= i, j > i, j < i, j <= i}, []bool{from(key), after(key), before(key), through(key)})
			if prefix, ok := pivot.(string); ok {
				text, ok := key.(string)
				require.Equal(t, ok && strings.HasPrefix(text, prefix), holds(b.Prefix(prefix).Span())(key), "%q %q", prefix, key)
			}
		}
	}
	leading := holds(Bounds[pair]{}.Leading([]any{"a"}).Span())
	require.Equal(t, []bool{true, false, false}, []bool{leading(pair{"a", 9}), leading(pair{"a\x00", 0}), leading(pair{"ab", 0})})
	path := holds(Bounds[[]string]{}.Prefix([]string{"a"}).Span())
	require.Equal(t, []bool{true, true, false}, []bool{path([]string{"a"}), path([]string{"a", "b"}), path([]string{"ab"})})

	for i, err := range []error{
		Bounds[pair]{}.Leading([]any{"a", 1}).err, Bounds[pair]{}.Leading([]any{"a", 1.0, 2}).err,
		Bounds[pair]{}.Prefix(pair{}).err, Bounds[int]{}.Prefix(1).From(2).err, Bounds[int]{}.Leading([]any{1}).err,
		Bounds[sort.Interface]{}.Prefix(sort.IntSlice{1}).err,
	} {
		require.ErrorIs(t, err, ErrType, i)
	}
}

func FuzzDecode(f *testing.F) {
	for _, key := range ladder {
		f.Add(encode(f, key))
	}
	f.Add(bytes.Repeat([]byte{tagTuple}, 100))
	f.Add([]byte("(s[i])"))
	type record struct {
		A []int16
		B any
	}
	typed := For[record]()
	f.Fuzz(func(t *testing.T, b []byte) {
		if s := Shape(b); s.Valid() {
			require.True(t, s.Covers(s) && s.String() != "")
		}
		if key, err := typed.Decode(b, nil); err == nil && len(b) <= MaxLen {
			require.Equal(t, b, encode(t, key))
		}
		key, err := Decode(b)
		shape, shapeErr := ShapeOf(b)
		require.Equal(t, err, shapeErr)
		if err == nil && len(b) <= MaxLen {
			require.Equal(t, b, encode(t, key))
			require.True(t, shape.Valid())
		}
	})
}
