package serializer_test

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"reflect"
	"strconv"
	"strings"

	"github.com/vmihailenco/msgpack/v5"
)

type in[T any] struct{ V T }

// These are registered with coders that use the type's natural form.
type (
	secret string
	Vault  struct {
		Owner string `json:"owner"`
		Token string `json:"token"`
	}
	Renamed struct{ Owner string }
	secrets []string
	pointed struct{ Text string }
	hashed  string // has an encoder alone
	shown   int    // has an encoder alone, whose output is no int
)

func seal(s string) string { return "#" + strconv.Quote(strings.ToUpper(s)) }

func unseal(s string) (string, error) {
	s, err := strconv.Unquote(strings.TrimPrefix(s, "#"))
	return strings.ToLower(s), err
}

// registerAs registers T to be stored as an S.
func registerAs[T, S any](to func(T) S, from func(S) (T, error)) {
	var zero T
	msgpack.Register(zero,
		func(e *msgpack.Encoder, v reflect.Value) error { return e.Encode(to(v.Interface().(T))) },
		func(d *msgpack.Decoder, v reflect.Value) error {
			var stored S
			if err := d.Decode(&stored); err != nil {
				return err
			}
			value, err := from(stored)
			v.Set(reflect.ValueOf(value))
			return err
		})
}

func init() {
	type vault struct{ Owner, Token string }
	type short struct{ O string }
	registerAs(func(s secret) string { return seal(string(s)) }, func(s string) (secret, error) {
		s, err := unseal(s)
		return secret(s), err
	})
	registerAs(func(v Vault) vault { return vault{v.Owner, seal(v.Token)} }, func(v vault) (Vault, error) {
		token, err := unseal(v.Token)
		return Vault{v.Owner, token}, err
	})
	registerAs(func(r Renamed) short { return short{r.Owner} }, func(s short) (Renamed, error) { return Renamed{s.O}, nil })
	registerAs(func(s secrets) []string { return []string{seal(strings.Join(s, ","))} }, func(s []string) (secrets, error) {
		joined, err := unseal(s[0])
		return strings.Split(joined, ","), err
	})
	registerAs(func(p *pointed) string { return seal(p.Text) }, func(s string) (*pointed, error) {
		s, err := unseal(s)
		return &pointed{s}, err
	})
	msgpack.Register(hashed(""), func(e *msgpack.Encoder, _ reflect.Value) error { return e.EncodeString("***") }, nil)
	msgpack.Register(shown(0), func(e *msgpack.Encoder, _ reflect.Value) error { return e.EncodeString("n") }, nil)
}

// Maybe, tally and packet have unexported state, and other encodings' marshalers.
type (
	Maybe struct {
		Label string // which its JSON leaves out
		value int
	}
	tally  struct{ n uint64 }
	packet struct {
		Kind int
		rest string
	}
)

func (m Maybe) MarshalJSON() ([]byte, error)  { return json.Marshal(m.value) }
func (m *Maybe) UnmarshalJSON(b []byte) error { return json.Unmarshal(b, &m.value) }

func (t tally) GobEncode() ([]byte, error) { return binary.AppendUvarint(nil, t.n), nil }
func (t *tally) GobDecode(b []byte) error {
	t.n, _ = binary.Uvarint(b)
	return nil
}

func (p *packet) Marshal() ([]byte, error) { return []byte(p.rest), nil }
func (p *packet) Unmarshal(b []byte) error {
	p.rest = string(b)
	return nil
}

// afterDecode and afterUnmarshal hand themselves to the library, and then
// derive a field. byHand expects the names as they are stored.
type (
	line struct {
		Price int `json:"unit_price"`
	}
	afterDecode struct {
		UserID int             `json:"user_id"`
		Lines  map[string]line `json:"lines"`
		double int
	}
	afterUnmarshal struct {
		UserID int `json:"user_id"`
		Lines  []*line
	}
	byHand struct {
		UserID int `json:"user_id"`
	}
)

func (a *afterDecode) DecodeMsgpack(d *msgpack.Decoder) error {
	type bare afterDecode
	err := d.Decode((*bare)(a))
	a.double = 2 * a.UserID
	return err
}

func (a *afterUnmarshal) UnmarshalMsgpack(b []byte) error {
	type bare afterUnmarshal
	return msgpack.Unmarshal(b, (*bare)(a))
}

func (h *byHand) DecodeMsgpack(d *msgpack.Decoder) error {
	var fields map[string]int
	err := d.Decode(&fields)
	h.UserID = fields["user_id"]
	return err
}

// nullable writes nothing for its zero value, and cannot read that.
type nullable struct{ b byte }

func (n nullable) MarshalBinary() ([]byte, error) { return []byte{n.b}[:min(n.b, 1)], nil }
func (n *nullable) UnmarshalBinary(b []byte) error {
	if len(b) != 1 {
		return errors.New("wrong length")
	}
	n.b = b[0]
	return nil
}

type (
	embedsVault struct {
		Vault
		N int
	}
	embedsMaybe struct {
		Maybe
		N int
	}
	embedsPacket struct {
		packet
		N int
	}
)
