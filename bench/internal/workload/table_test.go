package workload

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/bench/internal/store"
)

func TestParsePackages(t *testing.T) {
	const text = "Package: a\nInstalled-Size: 9\nPre-Depends: c\nDepends: b (>= 1:2)\nDescription: one: two\n more\nSize: 7\n\n" +
		"Package: a\nSize: 8\n\nPackage: b\n\n"
	assert.Equal(t, []store.Package{{Name: "a", Depends: "b (>= 1:2)", Description: "one: two", Size: 7}}, parsePackages(text))
}

func TestWithoutAptThePackagesAreGenerated(t *testing.T) {
	t.Setenv("PATH", "")
	list, source := packageList(t.Context(), 100)
	assert.Len(t, list, 100)
	assert.Equal(t, "generated packages", source)
}

func TestTablesAreCheckedInFull(t *testing.T) {
	for _, engine := range store.Engines() {
		if store.TableEngines[engine.Name] == nil {
			continue
		}
		f, err := newTableFixture(engine, t.TempDir(), generatePackages(200))
		require.NoError(t, err, engine.Name)
		for i := range f.rows {
			f.rows[i].Depends += "?"
		}
		_, err = f.get()
		assert.ErrorIs(t, err, errWrongValue, engine.Name)
		_, err = f.search()
		assert.ErrorIs(t, err, errWrongValue, engine.Name)
		require.NoError(t, f.Close())
	}
}
