package gojdbm_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/gojdbm/gojdbm/"

// floors lists the folders from the bottom up. Each takes in what is below it
// in the tree, except that recman's subfolders stand on recman.
var floors = []string{
	"internal/base", "internal/structure", "internal/testkit",
	"serializer", "pagemgr", "freelists", "rwstore", "translation", "recman", "recman/", "cmd", "examples",
}

func floorOf(dir string) int {
	for i := len(floors) - 1; i >= 0; i-- {
		if dir == floors[i] || strings.HasPrefix(dir, strings.TrimSuffix(floors[i], "/")+"/") {
			return i
		}
	}
	return -1
}

// eachGoFile parses the Go files of the folders that have a floor.
func eachGoFile(t *testing.T, fn func(name string, file *ast.File)) {
	files := 0
	require.NoError(t, filepath.WalkDir(".", func(name string, _ fs.DirEntry, err error) error {
		name = filepath.ToSlash(name)
		if err != nil || path.Ext(name) != ".go" || strings.Contains(name, "testdata/") {
			return err
		}
		if floorOf(path.Dir(name)) < 0 {
			assert.False(t, strings.HasPrefix(name, "internal/"), "%s is on no floor", name)
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.SkipObjectResolution)
		if files++; err == nil {
			fn(name, file)
		}
		return err
	}))
	require.Greater(t, files, 100)
}

func TestImportsPointDown(t *testing.T) {
	eachGoFile(t, func(name string, file *ast.File) {
		isTest, isInternal := strings.HasSuffix(name, "_test.go"), strings.HasPrefix(name, "internal/")
		for _, spec := range file.Imports {
			imported, err := strconv.Unquote(spec.Path.Value)
			require.NoError(t, err)
			dir, ours := strings.CutPrefix(imported, module)
			switch {
			case !ours:
			case strings.HasPrefix(dir, "internal/testkit"):
				assert.True(t, isTest || strings.HasPrefix(name, "internal/testkit") || strings.HasPrefix(name, "recman/internal/"), "%s imports %s", name, dir)
			case isInternal || !isTest:
				assert.LessOrEqual(t, floorOf(dir), floorOf(path.Dir(name)), "%s imports %s", name, dir)
			}
		}
	})
}

func TestNoPackageWiresItselfInByInit(t *testing.T) {
	eachGoFile(t, func(name string, file *ast.File) {
		for _, d := range file.Decls {
			if fn, ok := d.(*ast.FuncDecl); ok && fn.Recv == nil && !strings.HasSuffix(name, "_test.go") {
				assert.NotEqual(t, "init", fn.Name.Name, name)
			}
		}
	})
}
