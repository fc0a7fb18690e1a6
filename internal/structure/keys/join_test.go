package keys

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestJoin(t *testing.T) {
	for _, c := range [][3]Shape{
		{"i", "i", "i"}, {"i", "s", "*"}, {"i", "(i)", "*"}, {"()", "(i)", "[i]"}, {"[i]", "(s)", "[*]"},
		{"(is)", "(ii)", "(i*)"}, {"(s(i))", "(s(ii))", "(s[i])"}, {"((i))", "((ii)())", "[[i]]"},
	} {
		require.Equal(t, c[2], c[0].Join(c[1]), c)
		require.Equal(t, c[2], c[1].Join(c[0]), c)
		require.Equal(t, c[0], Shape("").Join(c[0]))
	}
}
