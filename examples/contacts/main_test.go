package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAddressBook(t *testing.T) {
	store := filepath.Join(t.TempDir(), "book.db")
	const ada, bob = `"Ada" "ada@example.com" ["work"]` + "\n", `"Bob" "bob@example.com" ["work" "chess"]` + "\n"
	for _, step := range [][2]string{
		{"add Bob bob@example.com work chess", ""},
		{"add Ada ada@example.com work", ""},
		{"add Eve ADA@example.com", `"ADA@example.com" is in the book already, as "Ada"`},
		{"list", ada + bob},
		{"list b", bob},
		{"remove bob@example.com", ""},
		{"tagged work", ada},
		{"remove bob@example.com", `"bob@example.com" is not in the book`},
	} {
		var out strings.Builder
		if err := run(append([]string{store}, strings.Fields(step[0])...), &out); err != nil {
			out.WriteString(err.Error())
		}
		require.Equal(t, step[1], out.String(), step[0])
	}
}
