package convert

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/jdbm2"
)

// Pieces of Java streams.
const (
	uid         = "12345678"
	objectArray = "\x75\x72\x00\x02[L" + uid + "\x02\x00\x00\x78\x70"
	sameArray   = "\x75\x71\x00\x7e\x00\x00"
	node        = "\x73\x72\x00\x01N" + uid + "\x03\x00\x02I\x00\x01nL\x00\x01o\x74\x00\x03LN;\x78\x70"
	hashMap     = "\x73\x72\x00\x11java.util.HashMap" + uid + "\x03\x00\x00\x78\x70\x77\x01\x00"
)

func be32(n int) string { return string(binary.BigEndian.AppendUint32(nil, uint32(n))) }

func ref(handle int) string { return "\x71" + be32(0x7e0000+handle) }

// exercise converts v in every way, and checks what must hold of any result.
func exercise(t *testing.T, v java.Value, size int) {
	c := New(nil)
	c.Begin(size, 1)
	limit := c.forExpanded.left
	if data, err := c.Value(v); err == nil {
		require.NoError(t, checkFetchable(data))
		require.Less(t, int64(len(data)), 2*limit)
	}
	c.Begin(size, 1)
	if key, err := c.Key(v); err == nil {
		if _, err := keys.Append(nil, key); err != nil {
			require.ErrorContains(t, err, "takes more than", "only its length may keep a key out of a map")
		}
		require.Less(t, int64(len(fmt.Sprint(key))), 64*limit)
	}
}

func FuzzJava(f *testing.F) {
	for _, seed := range []string{
		"\x74\x00\x05a\xed\xa0\xbd\x00",
		objectArray + be32(3) + ref(1) + sameArray + be32(0) + ref(2),
		node + be32(7) + ref(2) + "\x77\x01a\x7a" + be32(1) + "b\x70\x78",
		hashMap + "\x74\x00\x01k" + ref(1) + ref(1) + "\x70\x78",
		"\x7e\x72\x00\x01E" + uid + "\x12\x00\x00\x78\x70\x74\x00\x01A",
		"\x73\x7d" + be32(1) + "\x00\x01I\x78\x70",
		"\x75\x72\x00\x02[J" + uid + "\x02\x00\x00\x78\x70" + be32(1) + uid,
		"\x73\x72\x00\x0ejava.util.Date" + uid + "\x03\x00\x00\x78\x70\x77\x08" + uid + "\x78",
	} {
		_, err := new(java.Parser).Value([]byte(java.Magic + seed))
		require.NoError(f, err, "%q", seed)
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = append([]byte(java.Magic), data...)
		var p java.Parser
		v, err := p.Value(data)
		if err == nil {
			exercise(t, v, len(data))
		}
		_, again := p.Value(data)
		require.Equal(t, err, again, "remembered classes must change nothing")
	})
}

func FuzzJDBM2(f *testing.F) {
	for _, seed := range []string{
		"\x6c\x02\x66\x01k\x1c\x21\xfc\x05\x02", "\x68\x02\x46\x01a\x34" + uid, "\x45\x12\x15\x20\xff",
		"\x4b\x02\x00\x15", "\x70\x01\x00\x7e\x65", "\x01" + java.Magic + "\x74\x00\x01a\x6f", "\xa0" + uid,
	} {
		_, err := new(jdbm2.Parser).Value([]byte(seed))
		require.NoError(f, err, "%q", seed)
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if v, err := new(jdbm2.Parser).Value(data); err == nil {
			exercise(t, v, len(data))
		}
	})
}

func TestSharedValuesCannotBlowUp(t *testing.T) {
	const n = 2000
	long := "\x74\xff\xff" + strings.Repeat("x", 0xffff)
	v, err := new(java.Parser).Value([]byte(java.Magic + objectArray + be32(n+1) + long + strings.Repeat(ref(2), n)))
	require.NoError(t, err)
	c := New(nil)
	c.Begin(len(long)+5*n, 16)
	_, err = c.Value(v)
	assert.ErrorIs(t, err, errTooBig)
	assert.Less(t, c.out.Len(), 6<<20)

	_, err = c.Key(v)
	assert.ErrorIs(t, err, errTooBig)

	// The other entries of the same node still convert.
	key, err := c.Key("key")
	require.NoError(t, err)
	assert.Equal(t, "key", key)
	_, err = c.Value("value")
	assert.NoError(t, err)
}

func TestDeepestValueCanBeFetched(t *testing.T) {
	// Each level is an object with data, whose content is a map with equal keys.
	var v java.Value
	for range MaxDepth {
		v = &java.Object{Class: &java.Class{}, Content: java.Map{int32(1), nil, int64(1), v}, Data: []java.Value{nil}}
	}
	c := New(nil)
	c.Begin(100<<20, 1)
	data, err := c.Value(v)
	require.NoError(t, err)
	assert.NoError(t, checkFetchable(data))
}

func TestCyclicKeyBecomesItsMsgpack(t *testing.T) {
	v, err := new(java.Parser).Value([]byte(java.Magic + objectArray + be32(1) + ref(1)))
	require.NoError(t, err)
	c := New(nil)
	c.Begin(30, 1)
	key, err := c.Key(v)
	require.NoError(t, err)
	assert.Equal(t, []byte("\x91\x81\xa6@cycle\x01"), key)
}

func TestDecimalText(t *testing.T) {
	for scale, want := range map[int32]string{
		0: "-150", 2: "-1.50", 3: "-0.150", 5: "-0.00150", -2: "-150e2", 99: "-150e-99", math.MinInt32: "-150e2147483648",
	} {
		got, err := asText(java.Decimal{Unscaled: java.BigInt{Negative: true, Magnitude: []byte{150}}, Scale: scale})
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err := asText(java.BigInt{Magnitude: bytes.Repeat([]byte{1}, maxMagnitude+1)})
	assert.ErrorIs(t, err, errHugeNumber)
}

func TestGoKey(t *testing.T) {
	when := time.Unix(1, 2).UTC()
	key, err := GoKey(&struct {
		A      uint8
		B      [2]byte
		C      []float32
		D      *big.Int
		E      time.Time
		F      *int
		hidden int
	}{1, [2]byte{2, 3}, []float32{0.5}, big.NewInt(4), when, nil, 5})
	require.NoError(t, err)
	assert.Equal(t, []any{int64(1), []byte{2, 3}, []any{0.5}, "4", when, nil}, key)

	for _, v := range []any{map[int]int{}, uint64(math.MaxUint64), func() {}} {
		_, err := GoKey(v)
		assert.ErrorContains(t, err, "cannot be part of a key")
	}
}
