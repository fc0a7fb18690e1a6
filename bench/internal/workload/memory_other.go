//go:build !linux

package workload

import "errors"

var errNeedsLinux = errors.New("it needs Linux")

func bytesRead() (float64, error)               { return 0, errNeedsLinux }
func dropFromCache(string) error                { return errNeedsLinux }
func newMemoryGroup(int64) (memoryGroup, error) { return "", errNeedsLinux }
