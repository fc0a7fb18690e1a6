package layout

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
)

// written returns what DataOutput writes. A string is a writeUTF.
func written(values ...any) (data []byte) {
	for _, v := range values {
		if s, ok := v.(string); ok {
			v = append(written(uint16(len(s))), s...)
		}
		var err error
		if data, err = binary.Append(data, binary.BigEndian, v); err != nil {
			panic(err)
		}
	}
	return data
}

func stream(text string) []byte { return written([]byte(java.Magic+"\x74"), text) }

func frame(data []byte) []byte { return written(int32(len(data)), data) }

// shown prints a decoded value.
func shown(v java.Value) string {
	parts, open := java.ContentOf[java.List](v)
	format := "[%s]"
	if entries, ok := java.ContentOf[java.Map](v); ok {
		parts, format = java.List(entries), "{%s}"
	} else if !open {
		return fmt.Sprint(v)
	}
	var texts []string
	for _, part := range parts {
		texts = append(texts, shown(part))
	}
	return fmt.Sprintf(format, strings.Join(texts, " "))
}

func decode(t testing.TB, text string, data []byte, asKey bool) (string, error) {
	l, err := Parse(text)
	require.NoError(t, err)
	v, err := NewDecoder(new(jdbm2.Parser)).Decode(l, data, asKey)
	return shown(v), err
}

var decodings = []struct {
	layout string
	data   []byte
	want   string
}{
	{"boolean,byte,ubyte,short,ushort,char", written(true, int8(-1), int8(-1), int16(-2), int16(-2), uint16('é')), "[true -1 255 -2 65534 233]"},
	{"int, long, float, DOUBLE", written(int32(-3), int64(1<<40), float32(0.5), 0.25), "[-3 1099511627776 0.5 0.25]"},
	{"flipint,fliplong", written(uint32(1<<31+5), uint64(1<<63-1)), "[5 -1]"},
	{"packed,packed,jdbm2", []byte("\x15\x21\xfc\x66\x02hi"), "[5 508 hi]"},
	{"utf", written("a\xc0\x80\xed\xa0\xbd\xed\xb8\x80"), "a\x00😀"},
	{"text", []byte("Жук"), "Жук"},
	{"text", nil, ""},
	{"chars", written(utf16.Encode([]rune("a😀"))), "a😀"},
	{"2(bytes),bytes", []byte{1, 2, 3}, "[[1 2] [3]]"},
	{"java,int", written(stream("x"), int32(1)), "[x 1]"},
	{"int,java", frame(stream("x")), "[8 x]"},
	{"int(java)", frame(stream("x")), "x"},
	{"_=int,java", frame(stream("x")), "x"},
	{"int(text),int*utf", written(int32(-1), int32(-1)), "[<nil> <nil>]"},
	{"name=utf,größe=int", written("a", int32(2)), "{name a größe 2}"},
	{"only=int", written(int32(2)), "{only 2}"},
	{"byte*(k=utf,v=short)", written(int8(2), "a", int16(1), "b", int16(2)), "[{k a v 1} {k b v 2}]"},
	{"2*byte,*utf", written(int8(1), int8(2), "a", "b"), "[[1 2] [a b]]"},
	{"?utf,?utf", written(false, true, "a"), "[<nil> a]"},
	{"utf,utf|utf", written("a"), "a"},
	{"java(int,java,utf)", []byte(java.Magic + "\x77\x02\x00\x00\x77\x02\x00\x07\x74\x00\x01x\x77\x03\x00\x01y"), "[7 x y]"},
	{"java(*java)", []byte(java.Magic + "\x74\x00\x01x\x77\x00\x71\x00\x7e\x00\x00"), "[x x]"},
}

func TestDecode(t *testing.T) {
	for _, c := range decodings {
		got, err := decode(t, c.layout, c.data, false)
		require.NoError(t, err, c.layout)
		assert.Equal(t, c.want, got, c.layout)
	}
	key, err := decode(t, "a=byte,b=(c=byte,_=byte)", []byte{1, 2, 3}, true)
	require.NoError(t, err)
	assert.Equal(t, "[1 [2]]", key)
}

func TestMisfitsAreRefusedWithoutAllocating(t *testing.T) {
	huge := slices.Repeat([]byte{0x7f}, 1<<16)
	for _, c := range []struct {
		layout string
		data   []byte
		want   string
	}{
		{"int", written(int64(1)), "4 bytes left over"},
		{"long", written(int32(1)), "unexpected end"},
		{"boolean", []byte{2}, "no boolean"},
		{"utf", written("\xff"), "malformed"},
		{"text", []byte("caf\xe9"), "not UTF-8"},
		{"chars", []byte("abc"), "odd"},
		{"java", []byte("abcd"), "expected Java"},
		{"java(java)", []byte(java.Magic + "\x77\x01a"), "expected an object"},
		{"java(byte)", []byte(java.Magic + "\x77\x01a\x70"), "left over"},
		{"int(short)", frame([]byte("abc")), "1 bytes left over"},
		{"int(bytes)", written(int32(-2)), "does not fit"},
		{"long(bytes)", huge, "does not fit"},
		{"int*long", huge, "does not fit"},
		{"2000000000*byte", huge, "does not fit"},
		{"short*short*text", huge, "run out"},
		{"**bytes,byte", huge, "unexpected end"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := decode(t, c.layout, c.data, false)
		runtime.ReadMemStats(&after)
		assert.ErrorContains(t, err, c.want, c.layout)
		assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(1<<20), c.layout)
	}
}

func TestMalformedLayouts(t *testing.T) {
	for text, want := range map[string]string{
		"string":      `unknown type "string"; the types are boolean,`,
		"int,":        "expected a field at the end",
		"int long":    `expected a comma before "long"`,
		"int(utf":     `expected ")"`,
		"utf*int":     "utf cannot be a length or a count",
		"java*int":    "java cannot be",
		"8":           "after a number",
		"0*int":       "no number from 1",
		"a=int,long":  "name all the fields",
		"a=int,a=int": `two fields are named "a"`,
		"int\x1b":     `"\x1b"`,

		strings.Repeat("(", 100):     "nests deeper",
		strings.Repeat("int,", 2000): "longer than",
	} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func guess(ofJDBM2 bool, inputs [][]byte) string {
	var sample Sample
	for _, data := range inputs {
		sample.Add(data)
	}
	return NewGuesser(nil, ofJDBM2).Guess(&sample, func(yield func([]byte, error) bool) {
		for _, data := range inputs {
			if !yield(data, nil) {
				return
			}
		}
	}).String()
}

func TestGuess(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	name := func() string {
		return []string{"oak", "Жук", "a longer name", "x"}[random.IntN(4)] + fmt.Sprint(random.IntN(999))
	}
	small := func() int32 { return 1 + random.Int32N(5000) }
	millis := func() int64 { return 1.7e12 + random.Int64N(1e10) }
	some := func(element func() []byte) []byte {
		n := 2 + random.Int32N(5)
		data := written(n)
		for range n {
			data = append(data, element()...)
		}
		return data
	}
	for want, write := range map[string]func() []byte{
		"int":            func() []byte { return written(random.Int32()) },
		"long":           func() []byte { return written(millis()) },
		"double":         func() []byte { return written(100 * random.Float64()) },
		"fliplong":       func() []byte { return written(1<<63 + uint64(small())) },
		"text":           func() []byte { return []byte(name()) },
		"chars":          func() []byte { return written(utf16.Encode([]rune(name()))) },
		"java":           func() []byte { return stream(name()) },
		"int,int":        func() []byte { return written(small(), small()) },
		"long,long,long": func() []byte { return written(int64(small()), millis(), int64(small())) },
		"utf,long":       func() []byte { return written(name(), int64(small())) },
		"int,utf,double": func() []byte { return written(small(), name(), float64(small())/100) },
		"utf,float":      func() []byte { return written(name(), random.Float32()) },
		"long,text":      func() []byte { return written(millis(), []byte(name())) },
		"int(text),int":  func() []byte { return written(frame([]byte(name())), small()) },
		"int(java)":      func() []byte { return frame(stream(name())) },
		"utf,int*utf":    func() []byte { return written(name(), some(func() []byte { return written(name()) })) },
		"int*long":       func() []byte { return some(func() []byte { return written(millis()) }) },
		"int*(utf,int)":  func() []byte { return some(func() []byte { return written(name(), small()) }) },
		"int*(utf,int*int)": func() []byte {
			return some(func() []byte { return written(name(), some(func() []byte { return written(small()) })) })
		},
		"int*(int,int,int)":     func() []byte { return some(func() []byte { return written(small(), small(), small()) }) },
		"int*(long,utf,double)": func() []byte { return some(func() []byte { return written(millis(), name(), 1.5) }) },
		"byte,int*int(java)":    func() []byte { return written(int8(0), some(func() []byte { return frame(stream(name())) })) },
		"packed,utf":            func() []byte { return written(uint16(0x2100+small()%0xe00), name()) },
		"java(int,utf)": func() []byte {
			block := written(small(), name())
			return written([]byte(java.Magic+"\x77"), uint8(len(block)), block)
		},
		"utf,utf,int,long,utf,double,utf": func() []byte { return written(name(), name(), small(), millis(), name(), 2.5, name()) },
	} {
		for _, n := range []int{3, 100} {
			inputs := make([][]byte, n)
			for i := range inputs {
				inputs[i] = write()
			}
			assert.Equal(t, want, guess(true, inputs), "of %d", n)
		}
	}
	assert.Equal(t, "utf,boolean,?long", guess(false, [][]byte{written("a", true, false), written("bc", false, true, millis())}))
}

func TestUUIDsAreTwoLongs(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var ids, hashes [][]byte
	for range 50 {
		high, low := random.Uint64(), random.Uint64()
		ids, hashes = append(ids, written(high&^0xf000|0x4000, low>>2|1<<63)), append(hashes, written(high, low))
	}
	assert.Equal(t, "long,long", guess(false, ids))
	assert.Empty(t, guess(false, hashes))
}

func TestAGuessFitsEveryInput(t *testing.T) {
	inputs := slices.Repeat([][]byte{written("one", "two")}, 1000)
	require.Equal(t, "utf,utf", guess(false, inputs))
	inputs[777] = written("one", "two", "three")
	assert.Equal(t, "*utf", guess(false, inputs))
	inputs[777] = []byte{0xff}
	assert.Empty(t, guess(false, inputs))
}

func TestAControlCharacterDoesNotSpoilText(t *testing.T) {
	assert.Equal(t, "text", guess(true, [][]byte{[]byte("nul\x00in-97340"), []byte("pear-69173"), []byte("café-55970")}))
}

func TestNoGuessForNoise(t *testing.T) {
	assert.Empty(t, guess(true, [][]byte{make([]byte, 100)}))
	noise := rand.NewChaCha8([32]byte{})
	for size := 12; size < 100; size += 8 {
		inputs := make([][]byte, 1+size%3)
		for i := range inputs {
			inputs[i] = make([]byte, size)
			_, _ = noise.Read(inputs[i])
		}
		assert.Empty(t, guess(true, inputs), "%x", inputs)
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range decodings {
		f.Add(c.layout, c.data)
	}
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		if l, _ := Parse(text); l != nil {
			d := NewDecoder(new(jdbm2.Parser))
			_, err := d.Decode(l, data, false)
			_, keyErr := d.Decode(l, data, true)
			require.Equal(t, err == nil, keyErr == nil)
		}
	})
}

func FuzzGuess(f *testing.F) {
	for _, c := range decodings {
		f.Add(c.data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text := guess(true, [][]byte{data}); text != "" {
			_, err := decode(t, text, data, false)
			require.NoError(t, err)
		}
	})
}
