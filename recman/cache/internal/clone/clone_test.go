package clone

import (
	"math/big"
	"net/netip"
	"reflect"
	"sync"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
)

type ring struct{ Next *ring }

type guarded struct {
	sync.Mutex
	Name  string
	cache map[string]int
}

func measure[T any](v T) (int64, bool) { return For(reflect.TypeFor[T]()).Measure(unsafe.Pointer(&v)) }

func TestOnlyWhatIsProvenIsCopyable(t *testing.T) {
	cycle := new(ring)
	cycle.Next = cycle
	for _, v := range []any{
		time.Now(), netip.MustParsePrefix("10.0.0.0/8"), &guarded{Name: "a"}, (*big.Int)(nil), struct{ Err error }{},
	} {
		_, copyable := measure(v)
		require.True(t, copyable, "%T", v)
	}
	for _, v := range []any{
		cycle, big.NewInt(1), &guarded{cache: map[string]int{}}, make(chan int), func() {},
		struct{ T reflect.Type }{stringType}, map[string]any{"n": []*big.Int{big.NewInt(1)}},
	} {
		_, copyable := measure(v)
		require.False(t, copyable, "%T", v)
	}
}

func TestMeasureCountsWhatIsReferredTo(t *testing.T) {
	bytes, _ := measure(struct {
		Names [2]string
		List  []int32
		P     *int64
	}{[2]string{"abc", "de"}, make([]int32, 1, 10), new(int64)})
	require.EqualValues(t, 5+40+8, bytes)
}

type mixed struct {
	Flag    bool
	Odd     [][3]byte
	Pointer **int16
	Rows    [][]string
	Arrays  [2]map[int8][]byte
	Structs []struct {
		N    int
		List []float32
	}
	None []struct{}
}

// addresses adds to seen all the memory that v could change.
func addresses(v reflect.Value, seen map[unsafe.Pointer]bool) {
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			seen[v.UnsafePointer()] = true
			addresses(v.Elem(), seen)
		}
	case reflect.Struct:
		for _, field := range v.Fields() {
			addresses(field, seen)
		}
	case reflect.Slice, reflect.Array, reflect.Map:
		if v.Kind() == reflect.Map && !v.IsNil() || v.Kind() == reflect.Slice && v.Cap() > 0 && v.Type().Elem().Size() > 0 {
			seen[v.UnsafePointer()] = true
		}
		for _, elem := range v.Seq2() {
			addresses(elem, seen)
		}
	}
}

func TestACopyIsEqualAndSharesNothing(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		original := rapid.Make[mixed]().Draw(t, "value")
		duplicate := original
		For(reflect.TypeFor[mixed]()).Detach(unsafe.Pointer(&duplicate))
		require.Equal(t, original, duplicate)
		theirs, ours := map[unsafe.Pointer]bool{}, map[unsafe.Pointer]bool{}
		addresses(reflect.ValueOf(original), theirs)
		addresses(reflect.ValueOf(duplicate), ours)
		for address := range ours {
			require.False(t, theirs[address])
		}
	})
}
