package claims

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
)

func TestAgainstAnArray(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		var set Set[uint64]
		var model [40]Owner
		for range 30 {
			owner, lo := Owner(rapid.IntRange(1, 3).Draw(t, "owner")), rapid.Uint64Range(0, 30).Draw(t, "lo")
			part := model[lo : lo+rapid.Uint64Range(0, 8).Draw(t, "length")]
			if len(part) == 0 {
				set.Drop(owner)
				for i := range model {
					if model[i] == owner {
						model[i] = 0
					}
				}
				continue
			}
			resume, ok := set.Claim(owner, lo, lo+uint64(len(part)))
			require.Equal(t, !slices.ContainsFunc(part, func(o Owner) bool { return o != 0 && o != owner }), ok)
			if ok {
				copy(part, slices.Repeat([]Owner{owner}, len(part)))
			} else {
				require.Greater(t, resume, lo)
			}
			for at, holder := range model {
				require.Equal(t, holder == owner, set.Holds(owner, uint64(at)))
			}
		}
	})
}
