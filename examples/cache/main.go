// Cache lists the files with equal contents under some directories. It keeps
// their digests in a persistent cache, so that a later run reads only the files
// whose size or time of change is new.
//
//	cache digests.db ~/Pictures ~/Downloads
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

// A version is a file as it is now. A changed file has a new key, and its old
// entry is evicted or expires in time.
type version struct {
	Path           string
	Size, Modified int64
}

type digest [sha256.Size]byte

func main() {
	if err := run(context.Background(), os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "cache:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) (err error) {
	if len(args) < 2 {
		return errors.New("usage: cache STORE DIRECTORY [DIRECTORY ...]")
	}
	// What a power cut loses can be computed again, so no commit need wait.
	db, err := recman.Open(args[0], &recman.Options{NoSync: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	digests, err := cache.Open[version, digest](db, "digests", cache.Options{
		MaxBytes: 256 << 20, TTL: 90 * 24 * time.Hour,
		MissOnDecodeError: true, // should the type of a digest ever change
	})
	if err != nil {
		return err
	}

	paths := map[digest][]string{}
	var repeated []digest
	err = walk(args[1:], func(file version) error {
		sum, err := digests.GetOrLoad(ctx, file, hash)
		if err != nil {
			return err
		}
		if paths[sum] = append(paths[sum], file.Path); len(paths[sum]) == 2 {
			repeated = append(repeated, sum)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, sum := range repeated {
		fmt.Fprintf(out, "%q\n", paths[sum])
	}
	stats, err := digests.Stats()
	if err == nil {
		fmt.Fprintf(out, "%d read, %d known\n", stats.Misses, stats.Hits)
	}
	return err
}

// walk visits each regular file that is not empty once, even if dirs overlap.
func walk(dirs []string, visit func(version) error) error {
	var walked []string
	for _, dir := range dirs {
		root, err := filepath.Abs(dir)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(walked, func(done string) bool { return within(done, root) }) {
			continue
		}
		err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() && slices.Contains(walked, path) {
				return fs.SkipDir
			} else if err != nil || !entry.Type().IsRegular() {
				return err
			}
			info, err := entry.Info()
			if err != nil || info.Size() == 0 {
				return err
			}
			return visit(version{path, info.Size(), info.ModTime().UnixNano()})
		})
		if err != nil {
			return err
		}
		walked = append(walked, root)
	}
	return nil
}

func within(dir, path string) bool {
	relative, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(relative)
}

func hash(_ context.Context, file version) (digest, error) {
	f, err := os.Open(file.Path)
	if err != nil {
		return digest{}, err
	}
	defer f.Close()
	h := sha256.New()
	_, err = io.Copy(h, f)
	return digest(h.Sum(nil)), err
}
