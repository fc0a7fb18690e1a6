package jdbm

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
)

func TestJDBM11(t *testing.T) {
	for name, compressed := range map[string]bool{"jdbm11-default": false, "jdbm11-compressed": true} {
		db, summary := imported(t, fixture(name), nil)
		assert.Empty(t, summary.Warnings)
		assert.Equal(t, compressed, summary.Compressed)
		assert.EqualValues(t, 120, summary.Entries)
		tx := view(t, db)
		assert.Equal(t, "hello", must(recman.Fetch[string](tx, must(tx.Named("rec")))))
		for _, tree := range []string{"plain", "strings", "hash"} {
			for i := range 40 {
				require.Equal(t, fmt.Sprint("v", i), must(btree.New[string, string](tree).Get(tx, fmt.Sprint("k", i))))
			}
		}
	}
}

// replaced returns a copy of a fixture of jdbm 1 with other bytes of the same length.
func replaced(t *testing.T, name, old, with string) string {
	base := copyOf(t, name)
	file := must(os.ReadFile(base + ".db"))
	require.Contains(t, string(file), old)
	require.NoError(t, os.WriteFile(base+".db", bytes.ReplaceAll(file, []byte(old), []byte(with)), 0o600))
	return base
}

func TestUnknownOptionsOfJDBM11AreRefusedByName(t *testing.T) {
	for want, src := range map[string]string{
		`jdbm.serializer="extensible"`: fixture("jdbm11-extensible"),
		`jdbm.compressor="lz\x1b4"`:    replaced(t, "jdbm11-default", "none", "lz\x1b4"),
	} {
		dst := filepath.Join(t.TempDir(), "store")
		_, err := Import(t.Context(), src, dst, nil)
		assert.ErrorIs(t, err, recman.ErrFormat)
		assert.ErrorContains(t, err, want)
		assert.NoFileExists(t, dst)

		_, summary := imported(t, src, &Options{Raw: true})
		assert.Equal(t, summary.Records, summary.Kept)
		assert.Contains(t, messages(must(survey(t, src, true)), "unread tree")[0], want)
	}
}

func TestAHeaderOfUnknownFormIsReported(t *testing.T) {
	const end = "\x00\x00\x00\x10\x00\x00\x00\x28"
	summary := must(survey(t, replaced(t, "jdbm11-default", end+"\x70\x78", end+"\x71\x78"), false))
	warnings := messages(summary, "unread tree")
	require.Len(t, warnings, 2)
	assert.Contains(t, warnings[0], `("plain")`)
}
