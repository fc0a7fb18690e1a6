package bytype

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMoreTypesThanSlots(t *testing.T) {
	var lengths Map[int]
	built := 0
	for range 2 {
		for n := range 1000 {
			require.Equal(t, n, lengths.Get(reflect.ArrayOf(n, reflect.TypeFor[bool]()), func(t reflect.Type) int {
				built++
				return t.Len()
			}))
		}
	}
	require.Equal(t, 1000, built)
}
