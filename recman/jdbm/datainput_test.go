package jdbm

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	javaString = "\xac\xed\x00\x05\x74\x00\x02hi"
	allFields  = "\x01\xff\xff\xfe\x00\xe9\xff\xff\xff\xfd\x00\x00\x01\x00\x00\x00\x00\x00\x3f\x00\x00\x00\x3f\xd0\x00\x00\x00\x00\x00\x00" +
		"\x21\xfc\x00\x02\xc0\x80\x00\x00\x00\x02ab" + javaString
)

func readAllFields(in *DataInput) list {
	fields := list{in.Boolean(), in.Byte(), in.Short(), in.Char(), in.Int(), in.Long(), in.Float(), in.Double(), in.Packed(), in.UTF(), in.Bytes(in.Count())}
	var v any
	in.Java(&v)
	return append(fields, v)
}

func TestDataInput(t *testing.T) {
	in := NewDataInput([]byte(allFields))
	assert.Equal(t, list{
		true, int8(-1), int16(-2), uint16('é'), int32(-3), int64(1 << 40), float32(0.5), 0.25, int64(508), "\x00", []byte("ab"), "hi",
	}, readAllFields(in))
	require.NoError(t, in.End())
	for size := range len(allFields) {
		in := NewDataInput([]byte(allFields[:size]))
		readAllFields(in)
		require.Error(t, in.End(), size)
	}

	in = NewDataInput([]byte("\x7f\xff\xff\xffabc"))
	assert.Zero(t, in.Count())
	assert.ErrorContains(t, in.End(), "does not fit")
	assert.Nil(t, new(DataInput).Bytes(-1))
}

func TestDecodeJava(t *testing.T) {
	var text string
	require.NoError(t, DecodeJava([]byte(javaString), &text))
	assert.Equal(t, "hi", text)
	assert.ErrorContains(t, DecodeJava([]byte(javaString+"x"), &text), "left over")
	assert.Error(t, DecodeJava([]byte(javaString), new(int)))
	assert.Error(t, DecodeJava([]byte(javaString), nil))
}

func FuzzDataInput(f *testing.F) {
	f.Add([]byte(allFields))
	f.Fuzz(func(t *testing.T, data []byte) {
		in := NewDataInput(data)
		if readAllFields(in); in.End() == nil {
			require.Zero(t, in.Len())
		}
	})
}
