package jdbm

import (
	"bytes"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"path"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/gostruct"
)

// stubImporter has the few library names that structs and maps may use.
type stubImporter struct{}

func (stubImporter) Import(importPath string) (*types.Package, error) {
	if path.Base(importPath) == "btree" {
		return check("package btree; func New[K, V any](string) *struct{ Key K; Value V } { return nil }")
	}
	name, ok := map[string]string{"time": "Time", "math/big": "Int"}[importPath]
	if !ok {
		return nil, os.ErrNotExist
	}
	pkg := types.NewPackage(importPath, path.Base(importPath))
	typeName := types.NewTypeName(token.NoPos, pkg, name, nil)
	types.NewNamed(typeName, types.NewStruct(nil, nil), nil)
	pkg.Scope().Insert(typeName)
	pkg.MarkComplete()
	return pkg, nil
}

func check(source string) (*types.Package, error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "structs.go", source, 0)
	if err != nil {
		return nil, err
	}
	return (&types.Config{Importer: stubImporter{}}).Check(file.Name.Name, files, []*ast.File{file}, nil)
}

func typeCheck(t *testing.T, source []byte) *types.Scope {
	pkg, err := check(string(source))
	require.NoError(t, err, "%s", source)
	return pkg.Scope()
}

func structsOf(t *testing.T, r *Reader, pkg string) []byte {
	var source bytes.Buffer
	require.NoError(t, r.WriteStructs(t.Context(), &source, pkg))
	return source.Bytes()
}

func TestStructsTypeCheck(t *testing.T) {
	eachDatabase(t, func(t *testing.T, r *Reader, _ map[string][]fact) { typeCheck(t, structsOf(t, r, "p")) })
	scope := typeCheck(t, structsOf(t, open(t, fixture("apache8k-jdk"), nil), "p"))
	assert.Subset(t, scope.Names(), []string{"Counted", "Friend", "Link", "Pair"})
}

func TestStructsForAwkwardNames(t *testing.T) {
	classes := []string{"a.Item", "b.Item", "AItem", "a.Item$1", "日本", "$", "x\n}\x1b`", "time", "type"}
	fields := []string{"a", "A", "a_", "A2", "_", "$", "1", "名", "x`y", "x,y", "\n", "\xff", "", "-", "javaClass", "p.C.a"}
	census := convert.Census{}
	model := gostruct.NewModel(census)
	for _, class := range classes {
		census[class] = &convert.ClassUse{Fields: fields, Signatures: map[string]string{}}
		instance := object{"@class": class}
		for _, field := range fields {
			census[class].Signatures[field], instance[field] = "L*/\n;", nil
		}
		model.Observe(instance)
		model.AddMap([]string{class, class + "Key"}, fields[:2]).Observe(list{"a", 1.5}, instance)
	}
	var source bytes.Buffer
	require.NoError(t, model.Write(&source, "p"))
	assert.Len(t, typeCheck(t, source.Bytes()).Names(), 4*len(classes))
	assert.NotContains(t, source.String(), "\x1b")

	assert.ErrorContains(t, open(t, fixture("jdbm24-maps"), nil).WriteStructs(t.Context(), io.Discard, "func"), "package name")
}

// The structs in shoptest are what other tests fetch into.
func TestStructsAreThoseInShoptest(t *testing.T) {
	r := open(t, fixture("jdbm10-objects"), nil)
	require.Equal(t, string(must(os.ReadFile("internal/shoptest/structs.go"))), string(structsOf(t, r, "shoptest")))
}
