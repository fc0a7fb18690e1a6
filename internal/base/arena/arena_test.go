package arena

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCopiesAreIndependent(t *testing.T) {
	for _, a := range []*Arena{nil, new(Arena)} {
		var copies [][]byte
		var texts []string
		for n := range 700 {
			source := bytes.Repeat([]byte{byte(n)}, n)
			copies, texts = append(copies, a.Bytes(source)), append(texts, a.String(source))
			clear(source)
		}
		for _, c := range copies {
			_ = append(c, 0xEE)
		}
		for n, c := range copies {
			require.Equal(t, bytes.Repeat([]byte{byte(n)}, n), c)
			require.Equal(t, string(c), texts[n])
		}
	}
}
