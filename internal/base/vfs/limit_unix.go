//go:build unix && !openbsd

package vfs

import (
	"math"

	"golang.org/x/sys/unix"
)

// addressSpace returns the limit that `ulimit -v` sets.
func addressSpace() int64 {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) != nil {
		return math.MaxInt64
	}
	return int64(min(uint64(limit.Cur), math.MaxInt64)) //nolint:unconvert // it is signed on some systems
}
