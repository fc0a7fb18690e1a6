package workload

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// bytesRead returns how much this process has caused to be read from disks.
func bytesRead() (float64, error) {
	text, err := os.ReadFile("/proc/self/io")
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), "\nread_bytes: ")
	number, _, _ := strings.Cut(rest, "\n")
	return strconv.ParseFloat(number, 64)
}

// dropFromCache takes a file that nobody maps out of the page cache.
func dropFromCache(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), unix.Fadvise(int(f.Fd()), 0, 0, unix.FADV_DONTNEED), f.Close())
}

// newMemoryGroup makes a control group whose processes may use so many bytes, the
// page cache included. It lies within this process's group, whose limits still hold.
func newMemoryGroup(limit int64) (memoryGroup, error) {
	text, err := os.ReadFile("/proc/self/cgroup")
	if err != nil {
		return "", err
	}
	var parent, limitFile string
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if _, path, ok := strings.Cut(line, ":memory:"); ok {
			parent, limitFile = filepath.Join("/sys/fs/cgroup/memory", path), "memory.limit_in_bytes"
		} else if path, ok := strings.CutPrefix(line, "0::"); ok && parent == "" {
			parent, limitFile = filepath.Join("/sys/fs/cgroup", path), "memory.max"
		}
	}
	if parent == "" {
		return "", errors.New("there is no memory controller")
	}
	dir, err := os.MkdirTemp(parent, "gojdbm-bench-")
	if err != nil {
		return "", err
	}
	group := memoryGroup(dir)
	if err := group.set(limitFile, limit); err != nil {
		return "", errors.Join(fmt.Errorf("set the limit: %w", err), group.remove())
	}
	return group, nil
}
