package serializer_test

import (
	"encoding/hex"
	"fmt"
	"math/big"
	"net"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"
)

// level has text marshalers, which reject what they write for a negative one.
type level int

func (l level) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "L%d", int(l)), nil }
func (l *level) UnmarshalText(b []byte) error {
	var n uint
	_, err := fmt.Sscanf(string(b), "L%d", &n)
	*l = level(n)
	return err
}

// uuid has both text and binary marshalers.
type uuid [4]byte

func (u uuid) MarshalBinary() ([]byte, error) { return u[:], nil }
func (u uuid) MarshalText() ([]byte, error)   { return hex.AppendEncode(nil, u[:]), nil }
func (u *uuid) UnmarshalBinary(b []byte) error {
	*u = uuid(b)
	return nil
}

func (u *uuid) UnmarshalText(b []byte) error {
	_, err := hex.Decode(u[:], b)
	return err
}

type Custom struct{ x, y int }

func (c *Custom) EncodeMsgpack(e *msgpack.Encoder) error { return e.Encode([]int{c.x, c.y}) }
func (c *Custom) DecodeMsgpack(d *msgpack.Decoder) error {
	var xy []int
	err := d.Decode(&xy)
	if err == nil {
		c.x, c.y = xy[0], xy[1]
	}
	return err
}

// verbatim is stored as the bytes that it holds.
type verbatim struct{ bytes string }

func (v verbatim) MarshalMsgpack() ([]byte, error) { return []byte(v.bytes), nil }
func (v *verbatim) UnmarshalMsgpack(b []byte) error {
	v.bytes = string(b)
	return nil
}

// extByMethod, extByFunc and registered are known to the library's registry.
type (
	extByMethod struct{ b []byte }
	extByFunc   struct{ n byte }
	registered  struct{ s string }
)

func (x *extByMethod) MarshalMsgpack() ([]byte, error) { return x.b, nil }
func (x *extByMethod) UnmarshalMsgpack(b []byte) error {
	x.b = b
	return nil
}

func init() {
	msgpack.RegisterExt(1, (*extByMethod)(nil))
	msgpack.RegisterExtEncoder(2, extByFunc{}, func(_ *msgpack.Encoder, v reflect.Value) ([]byte, error) {
		return []byte{v.Interface().(extByFunc).n}, nil
	})
	msgpack.RegisterExtDecoder(2, extByFunc{}, func(d *msgpack.Decoder, v reflect.Value, _ int) error {
		var b [1]byte
		err := d.ReadFull(b[:])
		v.Set(reflect.ValueOf(extByFunc{b[0]}))
		return err
	})
	msgpack.Register(registered{},
		func(e *msgpack.Encoder, v reflect.Value) error { return e.EncodeString(v.Interface().(registered).s) },
		func(d *msgpack.Decoder, v reflect.Value) error {
			s, err := d.DecodeString()
			v.Set(reflect.ValueOf(registered{s}))
			return err
		})
}

// codesItself checks v alone, in containers, and against the plain library.
func codesItself[T any](t *testing.T, v T, stored string) {
	t.Helper()
	require.Equal(t, unhex(stored), encode(t, mp, v))
	comesBack(t, mp, v)
	comesBack(t, mp, map[string]T{"k": v})
	comesBack(t, mp, []*T{&v, nil})
	agreesWithLibrary(t, struct{ V T }{v})
}

func TestOwnMarshalers(t *testing.T) {
	codesItself(t, level(3), "a2 4c33")
	codesItself(t, uuid{1, 2, 3, 4}, "c404 01020304")
	codesItself(t, *big.NewInt(12), "a2 3132")
	codesItself(t, netip.MustParseAddr("192.0.2.1"), "c404 c0000201")
	codesItself(t, net.ParseIP("::1"), "a3 3a3a31")
	codesItself(t, url.URL{Path: "p"}, "c401 70")
	codesItself(t, Custom{1, 2}, "92 01 02")
	codesItself(t, verbatim{"\x91\x01"}, "91 01")
	codesItself(t, msgpack.RawMessage{0x91, 2}, "91 02")
	codesItself(t, extByMethod{[]byte{7}}, "d4 01 07")
	codesItself(t, extByFunc{7}, "d4 02 07")
	codesItself(t, registered{"r"}, "a1 72")
	comesBack(t, mp, map[level]uuid{1: {}})
	comesBack(t, mp, struct {
		Raw  msgpack.RawMessage
		IP   net.IP
		Addr netip.Addr
		URL  *url.URL
	}{URL: &url.URL{}})
}

func TestExtensionsInAny(t *testing.T) {
	unknown := msgpack.RawMessage(unhex("d4 63 00"))
	v := []any{&extByMethod{[]byte{1}}, &extByMethod{[]byte{2}}, extByFunc{3}, unknown}
	comesBack(t, mp, v)
}

func TestStoredCodeChoosesTheUnmarshaler(t *testing.T) {
	require.Equal(t, uuid{1, 2, 3, 4}, reread[uuid](t, "01020304"))
	require.Equal(t, uuid{'a', 'b', 'c', 'd'}, reread[uuid](t, []byte("abcd")))
	require.Equal(t, netip.MustParseAddr("::1"), reread[netip.Addr](t, "::1"))
	digits := strings.Repeat("9", 40)
	require.Equal(t, digits, reread[*big.Int](t, digits).String())
	require.Equal(t, digits, reread[*big.Int](t, []byte(digits)).String())
	misfits[struct{ U uuid }](t, object{"U": []byte{1}}, "at U: type mismatch: panic")
}

type (
	writeOnly   int
	parsedInt   int
	parsedName  string
	readsString struct{ N int }
)

func (writeOnly) MarshalText() ([]byte, error) { return []byte("w"), nil }

func (p *parsedInt) UnmarshalText(b []byte) error {
	*p = parsedInt(len(b))
	return nil
}

func (p *parsedName) UnmarshalText(b []byte) error {
	*p = parsedName(strings.ToUpper(string(b)))
	return nil
}

func (*readsString) DecodeMsgpack(d *msgpack.Decoder) error {
	_, err := d.DecodeString()
	return err
}

func TestHalfAPairOfMarshalers(t *testing.T) {
	refused(t, mp, struct{ W writeOnly }{}, "at W", "not the matching unmarshaler")
	refused(t, mp, struct{ R readsString }{readsString{1}}, "at R", "cannot read what it wrote")
	comesBack(t, mp, parsedInt(5))
	comesBack(t, mp, parsedName("lower"))
	require.Equal(t, parsedInt(3), reread[parsedInt](t, "abc"))
}

func TestUnreadableOutputIsRefused(t *testing.T) {
	refused(t, mp, struct{ L level }{-1}, "at L", "cannot read what it wrote")
	refused(t, mp, struct{ E explosive }{explosive{Armed: true}}, "at E", "boom")
	for _, bad := range []string{"\x01\x02", "\xc1", "\x92\x01", strings.Repeat("\x91", 10_000) + "\x01"} {
		refused(t, mp, struct{ V verbatim }{verbatim{bad}}, "at V", "cannot read what it wrote")
	}
	refused(t, mp, []msgpack.RawMessage{{}}, "at [0]")
}

type customNode struct{ next *customNode }

func (n *customNode) EncodeMsgpack(e *msgpack.Encoder) error { return e.Encode([]any{n.next}) }
func (n *customNode) DecodeMsgpack(d *msgpack.Decoder) error { return d.Skip() }

func TestCycleThroughCustomEncoder(t *testing.T) {
	n := &customNode{}
	n.next = n
	refused(t, mp, struct{ N *customNode }{n}, "at N", "nested more than")
}

func TestBigFloatKeepsEveryBit(t *testing.T) {
	type wrapper struct{ big.Float }
	third := new(big.Float).SetPrec(200).Quo(big.NewFloat(1), big.NewFloat(3))
	for _, f := range []*big.Float{third, big.NewFloat(0.1), new(big.Float), new(big.Float).SetInf(true)} {
		for _, back := range []*big.Float{
			decode[*big.Float](t, mp, encode(t, mp, f)),
			&decode[map[int]*wrapper](t, mp, encode(t, mp, map[int]wrapper{1: {*f}}))[1].Float,
		} {
			require.Zero(t, f.Cmp(back), "%v came back as %v", f, back)
			require.Equal(t, f.Prec(), back.Prec())
		}
	}
	for _, text := range []any{"1.5", []byte("1.5")} {
		require.Equal(t, "1.5", decode[*big.Float](t, mp, encode(t, mp, text)).String())
	}
	require.Error(t, mp.Decode(unhex("c4 02 0102"), new(big.Float)))
}
