package serializer_test

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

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

// failsWithWrongKey registers T as an S that can be read only while the key is
// right, and checks that v then gives an error wherever it stands.
func failsWithWrongKey[T, S any](t *testing.T, v T, sealed S) {
	t.Helper()
	right := true
	registerAs(func(T) S { return sealed }, func(s S) (none T, _ error) {
		if !right || !reflect.DeepEqual(s, sealed) {
			return none, errors.New("wrong key")
		}
		return v, nil
	})
	for _, holder := range []any{v, in[T]{v}, in[*T]{&v}, []T{v}, map[string]T{"k": v}} {
		right = true
		data, back := encode(t, mp, holder), reflect.New(reflect.TypeOf(holder))
		require.NoError(t, mp.Decode(data, back.Interface()))
		require.Equal(t, holder, back.Elem().Interface())
		require.NoError(t, msgpack.Unmarshal(data, new(any)), "it is still plain msgpack")
		right = false
		require.ErrorContains(t, mp.Decode(data, back.Interface()), "wrong key", "%T", holder)
	}
}

func TestAWrongKeyNeverGivesTheCiphertext(t *testing.T) {
	type (
		text   string
		long   string
		blob   []byte
		pin    uint64
		debt   int64
		list   []string
		table  map[string]string
		record struct{ Key string }
	)
	failsWithWrongKey(t, text("key"), "#")
	failsWithWrongKey(t, long("key"), strings.Repeat("#", math.MaxUint16))
	failsWithWrongKey(t, blob("key"), []byte("#"))
	failsWithWrongKey(t, pin(1), uint64(math.MaxInt64))
	failsWithWrongKey(t, debt(1), int64(-7))
	failsWithWrongKey(t, list{"key"}, []string{"#"})
	failsWithWrongKey(t, table{"k": "key"}, map[string]string{"k": "#"})
	failsWithWrongKey(t, record{"key"}, struct{ Key string }{"#"})
}

func TestAPlainValueThatTheDecoderWouldChange(t *testing.T) {
	type dollars int
	registerAs(func(d dollars) int { return int(d) * 100 }, func(cents int) (dollars, error) { return dollars(cents / 100), nil })
	kept(t, in[dollars]{5})
	require.Equal(t, dollars(5), reread[in[dollars]](t, in[int]{5}).V, "as the first release wrote it")
	require.Equal(t, dollars(5), reread[in[dollars]](t, reread[any](t, in[dollars]{5})).V, "with its mark lost")

	// A float has no mark, and its encoder need not write the same again.
	type halved float64
	registerAs(func(h halved) float64 { return float64(h)*2 + 1e-9 }, func(f float64) (halved, error) { return halved(f / 2), nil })
	require.InDelta(t, 5, float64(reread[in[halved]](t, in[halved]{5}).V), 1e-6)
}

func TestADecoderThatSeesTheHeaderGetsNoMark(t *testing.T) {
	type verbatim string
	msgpack.Register(verbatim(""),
		func(e *msgpack.Encoder, v reflect.Value) error { return e.Encode(msgpack.RawMessage(v.String())) },
		func(d *msgpack.Decoder, v reflect.Value) error {
			raw, err := d.DecodeRaw()
			v.SetString(string(raw))
			return err
		})
	kept(t, in[verbatim]{"\xa1x"})
}

func TestARegisteredEncoderCanFail(t *testing.T) {
	type locked string
	msgpack.Register(locked(""),
		func(*msgpack.Encoder, reflect.Value) error { return errors.New("no key") },
		func(d *msgpack.Decoder, _ reflect.Value) error { _, err := d.DecodeString(); return err })
	refused(t, mp, in[locked]{"key"}, "at V", "no key")
	kept(t, in[locked]{})
}
