package simdisk

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAPowerCutLeavesAnyMixOfWhatWasNotSynced(t *testing.T) {
	d := new(Disk)
	f := d.Open()
	write := func(b byte, sector int64) {
		_, err := f.WriteAt([]byte{b}, sector*SectorSize)
		require.NoError(t, err)
	}
	require.NoError(t, f.Resize(2*SectorSize))
	write('a', 0)
	d.SetHook(func(c Call) error {
		if c.Op == Sync {
			write('x', 1) // too late for this sync
		}
		return nil
	})
	require.NoError(t, f.Sync())
	write('b', 0)
	write('c', 0)
	require.NoError(t, f.Resize(3*SectorSize))

	seen := map[string]bool{}
	for rng, n := rand.New(rand.NewPCG(1, 1)), 0; n < 1000; n++ {
		data := d.PowerCut(rng).Bytes()
		require.Contains(t, "abc", string(data[:1]))
		seen[fmt.Sprint(data[0], data[SectorSize], len(data))] = true
	}
	require.Len(t, seen, 3*2*2)
}
