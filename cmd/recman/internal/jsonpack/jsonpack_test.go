package jsonpack

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"
	"pgregory.net/rapid"

	"github.com/gojdbm/gojdbm/internal/testkit/seeded"
	"github.com/gojdbm/gojdbm/serializer"
)

var forms = map[string]any{
	`[null,true,false,[],{},""]`:                    []any{nil, true, false, []int{}, map[string]int{}, ""},
	`[-9223372036854775808,18446744073709551615]`:   []any{int64(math.MinInt64), uint64(math.MaxUint64)},
	`[1.0,-0.0,0.1,1e+21,5e-324]`:                   []float64{1, math.Copysign(0, -1), 0.1, 1e21, 5e-324},
	`[{"$float64":"NaN"},{"$float64":"-Infinity"}]`: []float64{math.NaN(), math.Inf(-1)},
	`[{"$float32":0.1},{"$float32":"NaN"}]`:         []float32{0.1, float32(math.NaN())},
	`"é\"\\\n\u001b\u009b\u202e\udb40\udc01"`:       "é\"\\\n\x1b\u009b\u202e\U000e0001",
	`{"$string":"/w=="}`:                            "\xff",
	`[{"$bytes":""},{"$bytes":"aGk="}]`:             [][]byte{{}, []byte("hi")},
	`{"$time":"1815-12-10T00:00:00.000000001Z"}`:    time.Date(1815, 12, 10, 0, 0, 0, 1, time.UTC),
	`{"$ext":[-1,"AAAAAAAAAQAAAAAA"]}`:              time.Unix(1<<40, 0),
	`{"$ext":[5,"AAE="]}`:                           msgpack.RawMessage{0xd5, 5, 0, 1},
	`{"$map":[[1,{"$map":[[true,"x"]]}]]}`:          map[int]map[bool]string{1: {true: "x"}},
	`{"$map":[[{"$string":"/w=="},1]]}`:             map[string]int{"\xff": 1},
	`{"$map":[["$bytes","aGk="]]}`:                  map[string]string{"$bytes": "aGk="},
	`{"$time":1,"a":{"$other":2}}`: struct {
		T int            `msgpack:"$time"`
		A map[string]int `msgpack:"a"`
	}{1, map[string]int{"$other": 2}},
}

func TestForms(t *testing.T) {
	for want, v := range forms {
		record, err := serializer.Msgpack().Append(nil, v)
		require.NoError(t, err)
		text, ok := Msgpack.Exact([]byte("> "), record)
		assert.True(t, ok, want)
		assert.Equal(t, "> "+want, string(text))

		var spaced bytes.Buffer
		require.NoError(t, json.Indent(&spaced, []byte(want), " ", "\t"))
		again, err := Msgpack.FromJSON(spaced.Bytes())
		require.NoError(t, err)
		assert.Equal(t, record, again, want)
	}
}

func TestRefusals(t *testing.T) {
	for text, message := range map[string]string{
		`-9223372036854775809`: "64 bits", `1e999`: "float64", `1e-999`: "float64", `{"$float32":1e39}`: "in its range",
		`"\ud800"`: "half of a character", `"\\\udc00\ud800"`: "half of a character", "\"\xff\"": "UTF-8", `[1,]`: "invalid",
		`{"$bytes":"!"}`: "base64", `{"$bytes":[]}`: "base64", `{"$time":1}`: "a time", `{"$float64":{}}`: "a number",
		`{"$map":[[1]]}`: "pairs", `{"$map":{}}`: "pairs", `{"$ext":[128,""]}`: "a type", `{"$ext":[[],""]}`: "a type",
	} {
		_, err := Msgpack.FromJSON([]byte(text))
		assert.ErrorContains(t, err, message, text)
	}
	for _, record := range []string{"", "\xc1", "\x01\x01", "\xdd\xff\xff\xff\xff", "\xc6\xff\xff\xff\xff", strings.Repeat("\x91", 1<<20)} {
		_, err := Msgpack.ToJSON(nil, []byte(record))
		assert.ErrorIs(t, err, errNoValue)
	}
	// These are values, but their JSON would give other bytes, or nest too deep.
	for _, record := range []string{"\xd1\x00\x05", "\xcb\x7f\xf8\x00\x00\x00\x00\x00\x07", strings.Repeat("\x91", 2000) + "\x01"} {
		_, ok := Msgpack.Exact(nil, []byte(record))
		assert.False(t, ok)
	}
}

func values(depth int) *rapid.Generator[any] {
	text := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{tagMap, tagBytes, "\xff", strings.Repeat("x", 300)}))
	choices := []*rapid.Generator[any]{
		rapid.Int64().AsAny(), rapid.Uint64().AsAny(), rapid.Float64().AsAny(), rapid.Float32().AsAny(),
		text.AsAny(), rapid.SliceOf(rapid.Byte()).AsAny(),
		rapid.Custom(func(t *rapid.T) any {
			return time.Unix(rapid.Int64Range(-1<<40, 1<<40).Draw(t, "s"), rapid.Int64Range(0, 1e9-1).Draw(t, "ns"))
		}),
	}
	if depth > 0 {
		inner := values(depth - 1)
		choices = append(choices, rapid.SliceOf(inner).AsAny(), rapid.MapOf(text, inner).AsAny(), rapid.MapOf(rapid.Int(), inner).AsAny())
	}
	return rapid.OneOf(choices...)
}

func TestAllThatTheSerializerWritesIsExact(t *testing.T) {
	seeded.Check(t, 1000, func(t *rapid.T) {
		record, err := serializer.Msgpack().Append(nil, values(2).Draw(t, "value"))
		require.NoError(t, err)
		_, ok := Msgpack.Exact(nil, record)
		require.True(t, ok)
	})
}

func FuzzBothWays(f *testing.F) {
	for text := range forms {
		record, _ := Msgpack.FromJSON([]byte(text))
		f.Add([]byte(text))
		f.Add(record)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if record, err := Msgpack.FromJSON(data); err == nil {
			data = record
		}
		text, err := Msgpack.ToJSON(nil, data)
		if err != nil || len(data) > 3000 {
			return
		}
		record, err := Msgpack.FromJSON(text)
		require.NoError(t, err)
		again, err := Msgpack.ToJSON(nil, record)
		require.NoError(t, err)
		require.Equal(t, string(text), string(again))
	})
}
