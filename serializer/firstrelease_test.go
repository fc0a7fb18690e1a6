package serializer_test

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/serializer"
)

// The bytes are what the first release writes for each value. They never change.
func TestRecordsOfTheFirstRelease(t *testing.T) {
	for _, c := range []struct {
		value  any
		stored string
	}{
		{secret("key"), "a36b6579"},
		{Vault{"al", "key"}, "82a56f776e6572a2616ca5746f6b656ea36b6579"},
		{Renamed{"al"}, "81a54f776e6572a2616c"},
		{secrets{"a", "b"}, "92a161a162"},
		{in[*pointed]{&pointed{"key"}}, "81a15681a454657874a36b6579"},
		{hashed("key"), "a36b6579"},
		{shown(3), "03"},
		{embedsVault{Vault{"al", "key"}, 1}, "83a56f776e6572a2616ca5746f6b656ea36b6579a14e01"},
		{Maybe{Label: "a"}, "81a54c6162656ca161"},
		{embedsMaybe{Maybe{Label: "a"}, 1}, "82a54c6162656ca161a14e01"},
		{embedsPacket{packet{Kind: 2}, 1}, "82a44b696e6402a14e01"},
		{afterDecode{7, map[string]line{"a": {3}}, 14}, "82a7757365725f696407a56c696e657381a16181aa756e69745f707269636503"},
		{afterUnmarshal{7, []*line{{3}}}, "82a7757365725f696407a54c696e65739181aa756e69745f707269636503"},
		{byHand{7}, "81a7757365725f696407"},
		{in[any]{map[string]any{"@type": "circle"}}, "81a15681a54074797065a6636972636c65"},
	} {
		back := reflect.New(reflect.TypeOf(c.value))
		require.NoError(t, mp.Decode(unhex(c.stored), back.Interface()), "%T", c.value)
		require.Equal(t, c.value, back.Elem().Interface())
		encode(t, mp, c.value)
	}
}

func TestARegisteredDecoderCanFail(t *testing.T) {
	misfits[secret](t, []byte("key"), "invalid syntax") // the first release would have written a string

	type guarded string
	registerAs(func(g guarded) string { return string(g) }, func(string) (guarded, error) {
		return "", fmt.Errorf("%w: wrong key", serializer.ErrMalformed)
	})
	require.ErrorContains(t, mp.Decode(encode(t, mp, "key"), new(guarded)), "wrong key")
	refused(t, mp, guarded("key"), "wrong key")
}
