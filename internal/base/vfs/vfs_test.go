package vfs

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func newFile(t *testing.T) File {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, Create(path, func(string) error { return nil }))
	f, err := Open(path, false, 0)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	return f
}

func TestFilesGrowAndShrink(t *testing.T) {
	for _, f := range []File{newFile(t), new(Memory)} {
		require.NoError(t, f.Resize(200_000))
		_, err := f.WriteAt(bytes.Repeat([]byte{1}, 150_000), 10)
		require.NoError(t, err)
		require.NoError(t, f.Resize(70_000))
		require.NoError(t, f.Resize(140_000))
		require.NoError(t, f.Sync())

		got := make([]byte, 150_000)
		n, err := f.ReadAt(got, 0)
		require.ErrorIs(t, err, io.EOF)
		require.Equal(t, []int{140_000, 69_990, 10}, []int{n, bytes.Count(got, []byte{1}), bytes.IndexByte(got, 1)})
	}
}

func TestAMappingFollowsWritesAndDoesNotFault(t *testing.T) {
	f := newFile(t)
	require.NoError(t, f.Resize(1<<16))
	m, err := f.Map(1 << 16)
	require.NoError(t, err)
	_, err = f.WriteAt([]byte{1, 0, 0, 0, 0, 0, 0, 0, 2}, 4096)
	require.NoError(t, err)
	a, b, ok := m.Pair(4096)
	require.Equal(t, []any{uint64(1), uint64(2), true}, []any{a, b, ok})

	for _, off := range []int64{-1, 1<<16 - 8, 1 << 20, 1 << 50} {
		_, _, ok = m.Pair(off)
		require.False(t, ok || m.Copy(make([]byte, 100), off), off)
	}
	require.NoError(t, m.Unmap())
}

func TestCreateNeverReplaces(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	err := Create(path, func(string) error { return os.WriteFile(path, []byte("a rival's"), 0o600) })
	require.ErrorIs(t, err, fs.ErrExist)
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "a rival's", string(data))
	left, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, left, 1)
}
