package simdisk

import (
	"errors"
	"os"

	"github.com/gojdbm/gojdbm/internal/base/vfs"
)

// OpenMapped is Open for a file that can be mapped. The mapping is that of a real
// file, made at path, which follows all that reaches the simulated page cache.
func (d *Disk) OpenMapped(path string) (vfs.File, error) {
	if err := os.WriteFile(path, d.Bytes(), 0o600); err != nil {
		return nil, err
	}
	mirror, err := vfs.Open(path, false, 0)
	return mirrored{rangeFile{d.newFile()}, mirror}, err
}

type mirrored struct {
	rangeFile
	mirror vfs.File
}

func (m mirrored) WriteAt(p []byte, off int64) (int, error) {
	n, err := m.rangeFile.WriteAt(p, off)
	_, mirrorErr := m.mirror.WriteAt(p[:n], off)
	return n, errors.Join(err, mirrorErr)
}

func (m mirrored) WriteSynced(p []byte, off int64) error {
	_, mirrorErr := m.mirror.WriteAt(p, off)
	return errors.Join(m.rangeFile.WriteSynced(p, off), mirrorErr)
}

func (m mirrored) Resize(size int64) error {
	if err := m.rangeFile.Resize(size); err != nil {
		return err
	}
	return m.mirror.Resize(size)
}

func (m mirrored) Map(size int64) (*vfs.Mapping, error) { return m.mirror.Map(size) }

func (m mirrored) Close() error { return errors.Join(m.rangeFile.Close(), m.mirror.Close()) }
