package structure

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

func TestMatch(t *testing.T) {
	const reused = 1000 // added to a slot, for its second id
	type ids = []record.ID
	for name, c := range map[string]struct {
		trees, lost, want ids
		index             record.ID
	}{
		"new slots":                {ids{1, 5}, ids{2, 4, 6, 7}, ids{2, 6}, 0},
		"a run of reused slots":    {ids{reused + 1, reused + 5}, ids{reused + 2, 4, reused + 6}, ids{reused + 2, reused + 6}, 0},
		"the only head above each": {ids{reused + 1, reused + 10}, ids{7, 20}, ids{7, 20}, 0},
		"either of two heads":      {ids{reused + 1}, ids{7, 20}, ids{0}, 0},
		"a leap over a later tree": {ids{reused + 3, reused + 5}, ids{6, 9}, ids{0, 0}, 0},
		"the head before an index": {ids{reused + 1}, ids{7, 20}, ids{7}, 9},
		"two before an index":      {ids{reused + 1}, ids{7, 20}, ids{0}, 21},
		"no head above":            {ids{9}, ids{2}, ids{0}, 0},
	} {
		var orphans []orphan
		var lost []raw.Entry
		for _, id := range c.trees {
			orphans = append(orphans, orphan{tree: id, kind: record.Table, distance: 1, index: c.index})
		}
		for _, id := range c.lost {
			lost = append(lost, raw.Entry{ID: id, Kind: Unknown})
		}
		match(orphans, lost, func(id record.ID) record.ID { return id % reused })
		for i, o := range orphans {
			require.Equal(t, c.want[i], o.head, name)
		}
	}
}
