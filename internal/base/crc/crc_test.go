package crc

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheCheckValues(t *testing.T) {
	require.EqualValues(t, uint32(0xe3069283), Sum([]byte("123456789")))
	var d Double
	d.Add([]byte("1234"))
	d.Add([]byte("56789"))
	require.EqualValues(t, uint32(0xe3069283^0xcbf43926), d.Sum())
}

func TestCopyAtEveryLengthAndAlignment(t *testing.T) {
	source := make([]byte, 700)
	_, _ = rand.NewChaCha8([32]byte{}).Read(source)
	for n := range 600 {
		for shift := range 9 {
			src, at := source[shift:][:n], 40+3*shift
			got, want := make([]byte, 800), make([]byte, 800)
			copy(want[at:], src)
			require.Equal(t, Sum(src), Copy(got[at:][:n], src), n)
			require.True(t, bytes.Equal(want, got), n)
		}
	}
}
