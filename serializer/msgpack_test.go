package serializer_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/big"
	"runtime"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/serializer"
)

type (
	id         uint64
	ref[T any] id
)

// agreesWithLibrary checks that each of us and the plain library reads the other.
func agreesWithLibrary[T any](t require.TestingT, v T) {
	var back T
	require.NoError(t, msgpack.Unmarshal(encode(t, mp, v), &back))
	require.Equal(t, encode(t, mp, v), encode(t, mp, back)) // the library gives times in the local zone
	theirs, err := msgpack.Marshal(&v)
	require.NoError(t, err)
	require.Equal(t, v, decode[T](t, mp, theirs))
}

func TestStoredBytes(t *testing.T) {
	for stored, v := range map[string]any{
		"82 a24944 07 a44e6f7465 a2416c": Base{7, "Al"},

		"c0": nil, "c2": false, "7f": int64(127), "cc80": 128, "cd0100": 256, "ce00010000": 65536,
		"e0": -32, "d0df": -33, "d1ff7f": -129, "d2ffff7fff": -32769, "d3ffffffff7fffffff": int64(math.MinInt32 - 1),
		"cf0000000100000000": id(1 << 32), "05": ref[Base](5), "81 05 06": map[ref[Base]]id{5: 6},
		"ca3f800000": float32(1), "cb3ff0000000000000": 1.0,
		"c400": []byte{}, "c402 0102": [2]byte{1, 2}, "90": []int{}, "80": object{},
		"83 a161 01 a162 02 a26161 03": map[string]int{"aa": 3, "b": 2, "a": 1},

		"d6ff 00000001":                    time.Unix(1, 0),
		"d7ff 00000004 00000001":           time.Unix(1, 1),
		"c70cff 00000001 ffffffffffffffff": time.Unix(-1, 1),
	} {
		require.Equal(t, unhex(stored), encode(t, mp, v), "%#v", v)
	}
}

func TestEveryLengthForm(t *testing.T) {
	for _, n := range []int{0, 1, 15, 16, 31, 32, 33, 255, 256, 65535, 65536} {
		for _, v := range []any{strings.Repeat("x", n), make([]byte, n), make([]any, n)} {
			theirs, err := msgpack.Marshal(v)
			require.NoError(t, err)
			require.Equal(t, theirs, encode(t, mp, v))
			require.Equal(t, v, decode[any](t, mp, theirs))
		}
	}
	for _, n := range []int{15, 16, 65536} {
		m := map[int]bool{}
		for i := range n {
			m[i] = true
		}
		agreesWithLibrary(t, m)
	}
}

func TestLibraryOnlyForms(t *testing.T) {
	type interned struct {
		A, B  string `msgpack:",intern"`
		C     any    `msgpack:",intern"`
		Plain string
		Later int
	}
	agreesWithLibrary(t, interned{"Later", "Later", "Later", "Later", 1})

	type renamed struct {
		Title string `json:"name"`
		Err   error
	}
	theirs, err := msgpack.Marshal(renamed{"t", io.EOF})
	require.NoError(t, err)
	got := decode[renamed](t, mp, theirs)
	require.Equal(t, "t", got.Title)
	require.EqualError(t, got.Err, "EOF")
}

func TestTimes(t *testing.T) {
	for _, at := range []time.Time{{}, noon, noon.Add(1), noon.AddDate(-3000, 0, 0), noon.AddDate(9000, 0, 0)} {
		require.True(t, at == reread[time.Time](t, at), "%v", at) //nolint:staticcheck // identical, not just the same instant
		comesBack(t, mp, []any{at})
		comesBack(t, mp, date(at))
	}
	now := time.Now().In(time.FixedZone("east", 3600))
	require.Equal(t, now.UTC(), reread[time.Time](t, now))
	require.Equal(t, noon, reread[time.Time](t, "2024-02-29T13:00:00+01:00"))
	require.Equal(t, noon, reread[time.Time](t, struct{ time.Time }{noon}))
	misfits[time.Time](t, 1, "time.Time")
}

func TestIntoAny(t *testing.T) {
	for _, c := range []struct{ stored, want any }{
		{1, int64(1)},
		{uint16(300), int64(300)},
		{int8(-5), int64(-5)},
		{uint64(math.MaxInt64), int64(math.MaxInt64)},
		{uint64(math.MaxInt64 + 1), uint64(math.MaxInt64 + 1)},
		{float32(1), float32(1)},
		{[]byte{}, []byte{}},
		{[]string{"a"}, []any{"a"}},
		{big.NewInt(4), "4"},
		{Base{ID: 1}, object{"ID": int64(1), "Note": ""}},
		{map[int]int{}, object{}},
		{map[int]string{1: "a"}, map[any]any{int64(1): "a"}},
		{map[any]int{"a": 1, nil: 2, noon: 3}, map[any]any{"a": int64(1), nil: int64(2), noon: int64(3)}},
	} {
		require.Equal(t, c.want, reread[any](t, c.stored))
		require.Equal(t, c.want, reread[struct{ V any }](t, struct{ V any }{c.stored}).V)
	}
}

func TestUnhashableKeysAreBoxed(t *testing.T) {
	data := unhex("83 81a16101 01 920102 02 c40107 03")
	want := map[int64]any{1: object{"a": int64(1)}, 2: []any{int64(1), int64(2)}, 3: []byte{7}}
	for _, m := range []map[any]any{decode[any](t, mp, data).(map[any]any), decode[map[any]any](t, mp, data)} {
		got := map[int64]any{}
		for key, n := range m {
			got[n.(int64)] = *key.(*any)
		}
		require.Equal(t, want, got)
		require.Equal(t, data, encode(t, mp, m))
	}
	misfits[map[[2]any]int](t, map[[2]*[]int]int{{nil, {1}}: 1}, "cannot be a key")
}

func TestMapKeys(t *testing.T) {
	comesBack(t, mp, map[Base][2]int{{1, "a"}: {1, 2}, {2, "b"}: {}})
	comesBack(t, mp, map[ref[Base]]ref[Base]{1: 2})
	comesBack(t, mp, map[[2]any]bool{{nil, "a"}: true})
	refused(t, mp, struct{ M map[any]int }{map[any]int{[2]int{1, 2}: 1}}, "at M[key]", "cannot be a key")
	refused(t, mp, map[struct{ K any }]int{{Base{}}: 1}, "cannot be a key")
	refused(t, mp, map[any]int{1: 1, int8(1): 2}, "at [1]", "same stored form")
	refused(t, mp, map[time.Time]int{noon: 1, noon.In(time.FixedZone("", 60)): 2}, "same stored form")
}

func TestUnsupportedFields(t *testing.T) {
	type endless *endless
	var self endless
	self = &self
	refused(t, mp, struct{ C complex128 }{}, "at C", "complex128")
	refused(t, mp, struct{ U uintptr }{}, "at U", "uintptr")
	refused(t, mp, struct{ P unsafe.Pointer }{}, "at P")
	refused(t, mp, struct{ S fmt.Stringer }{time.Second}, "at S", "fmt.Stringer")
	refused(t, mp, struct{ Err error }{io.EOF}, "at Err")
	refused(t, mp, struct{ P **int }{new(*int)}, "at P", "pointer to nil")
	refused(t, mp, object{"k": []any{struct{ F func() }{}}}, `at ["k"][0].F`)
	refused(t, mp, self, "never leads to a value")
	misfits[endless](t, 1, "never leads to a value")
	misfits[struct{ S fmt.Stringer }](t, object{"S": "x"}, "at S")
	comesBack(t, mp, struct{ S fmt.Stringer }{})
}

// allocated returns the bytes that fn allocates.
func allocated(fn func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	fn()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestFalseLengths(t *testing.T) {
	for _, data := range []string{"dd ffffffff", "c6 ffffffff", "df ffffffff", "db ffffffff", "c9 ffffffff 01", "dd 00ffffff"} {
		for _, into := range []any{new(any), new([]int64), new([]byte), new(object), new(Base), new(Custom), new(verbatim)} {
			var err error
			require.Less(t, allocated(func() { err = mp.Decode(unhex(data), into) }), uint64(1<<20))
			require.ErrorIs(t, err, serializer.ErrMalformed)
			require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		}
	}

	// Each of these arrays claims no more than the bytes that are left.
	nested := append(bytes.Repeat(unhex("dc ffff"), 5000), make([]byte, 0xffff)...)
	require.Less(t, allocated(func() { require.ErrorIs(t, mp.Decode(nested, new(any)), serializer.ErrMalformed) }), uint64(4<<20))

	require.Less(t, allocated(func() {
		require.ErrorIs(t, serializer.Gob().Decode(unhex("fc 3fffffff"), new(Base)), serializer.ErrMalformed)
	}), uint64(1<<20))
}

func TestDeepData(t *testing.T) {
	type list []list
	deep := append(bytes.Repeat([]byte{0x91}, 5_000_000), 0xc0)
	for _, into := range []any{new(any), new(list), new(Custom), new(msgpack.RawMessage)} {
		require.ErrorContains(t, mp.Decode(deep, into), "malformed data: nested more than")
	}
	require.ErrorContains(t, mp.Decode(append(unhex("81 a178"), deep...), new(Base)), "nested more than")
	require.NoError(t, mp.Decode(deep[len(deep)-serializer.MaxDepth-1:], new(any)))
	require.ErrorIs(t, serializer.JSON().Decode(bytes.Repeat([]byte("["), 1_000_000), new(any)), serializer.ErrMalformed)
}

func TestMalformedData(t *testing.T) {
	for _, data := range []string{"", "c1", "01 c1 ff", "91 c1", "cd 01", "d4", "d5ff 0000", "d7ff ffffffff00000000", "81 01"} {
		require.ErrorIs(t, mp.Decode(unhex(data), new(any)), serializer.ErrMalformed, data)
	}
}

func TestMemoryIsBoundedByLength(t *testing.T) {
	type bulky struct {
		Buffer [1 << 20]byte `msgpack:"-"`
	}
	data := append(unhex("dc ffff"), bytes.Repeat([]byte{0xc0}, 0xffff)...)
	require.Less(t, allocated(func() { require.ErrorContains(t, mp.Decode(data, new([]bulky)), "64 MiB") }), uint64(8<<20))

	// What could not be read is not written.
	one, many := new(bulky), make([]*bulky, 65)
	for i := range many {
		many[i] = one
	}
	refused(t, mp, many, "64 MiB")
	require.Len(t, reread[[]*bulky](t, many[:3]), 3)
}

func TestSizeLimit(t *testing.T) {
	for _, v := range []any{chain(200), strings.Repeat("x", 1000), make([]byte, 1001), verbatim{strings.Repeat("x", 1001)}} {
		require.ErrorContains(t, serializer.AppendUpTo(v, 1000), "over 1 GiB")
	}
	require.NoError(t, serializer.AppendUpTo(make([]byte, 997), 1000))
	refused(t, mp, make([]struct{}, math.MaxInt32), "over 1 GiB")
}

func TestAllocations(t *testing.T) {
	if raceEnabled {
		t.Skip("the race detector empties pools at random")
	}
	buf := encode(t, mp, &sampleAccount)
	var into account
	require.Zero(t, testing.AllocsPerRun(100, func() { buf, _ = mp.Append(buf[:0], &sampleAccount) }))
	require.LessOrEqual(t, testing.AllocsPerRun(100, func() { _ = mp.Decode(buf, &into) }), 2.0)
	require.Equal(t, sampleAccount, into)
}
