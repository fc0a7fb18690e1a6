package registry

import (
	"math/big"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"
)

type extension struct{}

func (*extension) MarshalMsgpack() ([]byte, error) { return nil, nil }
func (*extension) UnmarshalMsgpack([]byte) error   { return nil }

func TestRegisteredTypesOfEveryShape(t *testing.T) {
	type (
		word    string
		record  struct{}
		pointed struct{}
		written int
		read    int
	)
	encode := func(*msgpack.Encoder, reflect.Value) error { return nil }
	decode := func(*msgpack.Decoder, reflect.Value) error { return nil }
	for _, v := range []any{word(""), record{}, []word{}, map[word]int{}, new(pointed)} {
		msgpack.Register(v, encode, decode)
		require.True(t, HasEncoder(reflect.TypeOf(v)) && HasDecoder(reflect.TypeOf(v)), "%T", v)
	}
	require.True(t, Has(reflect.TypeFor[pointed]()))

	msgpack.Register(written(0), encode, nil)
	msgpack.Register(read(0), nil, decode)
	require.True(t, Has(reflect.TypeFor[written]()) && !HasDecoder(reflect.TypeFor[written]()))
	require.True(t, Has(reflect.TypeFor[read]()) && !HasEncoder(reflect.TypeFor[read]()))

	msgpack.RegisterExt(1, new(extension))
	require.True(t, IsExtension(reflect.TypeFor[extension]()) && IsExtension(reflect.TypeFor[*extension]()))
	require.False(t, HasCoder(reflect.TypeFor[*extension]()))
}

func TestUseByTheLibraryIsNoRegistration(t *testing.T) {
	type word string
	type used struct {
		Word  word
		Words *[]word
		Attrs map[string]any
		Addr  netip.Addr
		Big   *big.Int
		Raw   msgpack.RawMessage
		At    time.Time
	}
	data, err := msgpack.Marshal(&used{Raw: []byte{1}})
	require.NoError(t, err)
	require.NoError(t, msgpack.Unmarshal(data, new(used)))
	for f := range reflect.TypeFor[used]().Fields() {
		_, cached := decoders.Load(f.Type)
		require.True(t, cached, "%s", f.Type)
		require.False(t, Has(f.Type), "%s", f.Type)
	}
}
