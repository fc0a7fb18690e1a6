package serializer_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/internal/base/loss"
	"github.com/gojdbm/gojdbm/serializer"
)

// sealed checks that v comes back, and that its "key" is not stored in the clear.
func sealed[T any](t *testing.T, v T) {
	t.Helper()
	kept(t, v)
	require.NotContains(t, string(encode(t, mp, v)), "key")
}

func TestRegisteredCodersAreUsed(t *testing.T) {
	sealed(t, secret("key"))
	sealed(t, map[secret]*secret{"key": new(secret("key"))})
	sealed(t, Vault{"al", "key"})
	sealed(t, secrets{"key", "b"})
	sealed(t, pointed{"key"})
	sealed(t, []*pointed{{"key"}, nil})
	sealed(t, embedsVault{Vault{"al", "key"}, 1})
	sealed(t, struct{ *Vault }{&Vault{"al", "key"}})
	sealed(t, struct{ pointed }{pointed{"key"}})
	kept(t, Renamed{"al"})
	kept(t, shown(3))
	require.Equal(t, object{"O": "al"}, reread[any](t, Renamed{"al"}))
	require.Equal(t, "***", reread[any](t, hashed("key")))
}

type tallies map[string]struct{ n int }

func (ts tallies) MarshalJSON() ([]byte, error) { return json.Marshal(ts["a"].n) }
func (ts tallies) UnmarshalJSON(b []byte) error {
	var n int
	err := json.Unmarshal(b, &n)
	ts["a"] = struct{ n int }{n}
	return err
}

func TestStateIsKeptByOtherEncodingsMarshalers(t *testing.T) {
	kept(t, Maybe{"a", 7})
	kept(t, tally{300})
	kept(t, tally{})
	kept(t, &tally{})
	kept(t, packet{1, "rest"})
	kept(t, tallies{"a": {1}})
	kept(t, embedsMaybe{Maybe{"a", 7}, 1})
	kept(t, embedsPacket{packet{2, "rest"}, 1})
	require.Equal(t, object{"@json": "7", "Label": "a"}, reread[in[object]](t, in[Maybe]{Maybe{"a", 7}}).V)
	require.Equal(t, object{"Label": "a"}, reread[in[object]](t, in[Maybe]{Maybe{Label: "a"}}).V, "with no state, it is a plain struct")
	require.Equal(t, "a", reread[struct{ Label string }](t, Maybe{"a", 7}).Label)
}

// profile has the usual marshalers, which know nothing of its state.
type profile[T any] struct {
	Field T
	state int
}

func (p profile[T]) MarshalJSON() ([]byte, error)  { return json.Marshal(p.Field) }
func (p *profile[T]) UnmarshalJSON(b []byte) error { return json.Unmarshal(b, &p.Field) }

type talkative struct {
	Key   secret
	state int
}

func (v talkative) MarshalJSON() ([]byte, error) { return json.Marshal([]any{v.Key, v.state}) }
func (v *talkative) UnmarshalJSON(b []byte) error {
	return json.Unmarshal(b, &[]any{&v.Key, &v.state})
}

func TestOtherMarshalersAreNotAlwaysUsed(t *testing.T) {
	loses(t, mp, profile[int]{1, 2}, "state", loss.Unexported)
	require.Equal(t, object{"Field": int64(1)}, reread[any](t, profile[int]{1, 2}))

	loses(t, mp, talkative{"key", 1}, "state", loss.Unexported)
	require.NotContains(t, string(encode(t, mp, talkative{"key", 1})), "key")

	cycle := &profile[any]{state: 1}
	cycle.Field = cycle
	refused(t, mp, cycle, "contains itself")
}

func TestUnmarshalerAloneSeesEveryField(t *testing.T) {
	kept(t, afterDecode{7, map[string]line{"a": {3}}, 14})
	kept(t, afterUnmarshal{7, []*line{{3}, nil}})
	kept(t, byHand{7})
	loses(t, mp, afterDecode{UserID: 7, double: 1}, "double", loss.Changed)

	theirs, err := msgpack.Marshal(afterDecode{UserID: 7})
	require.NoError(t, err)
	require.Equal(t, 7, decode[afterDecode](t, mp, theirs).UserID)
}

func TestZeroValueThatItsUnmarshalerRejects(t *testing.T) {
	kept(t, nullable{})
	kept(t, nullable{1})
	kept(t, []*nullable{{}, nil, {1}})
	require.Nil(t, reread[any](t, nullable{}))
}

func TestInternedStringsWithAFieldRemoved(t *testing.T) {
	type four struct {
		A, B, C, D string `msgpack:",intern"`
	}
	type lacksA struct {
		B, C, D string `msgpack:",intern"`
	}
	type lacksB struct {
		A, C, D string `msgpack:",intern"`
	}
	stored := func(v any) []byte {
		data, err := msgpack.Marshal(v)
		require.NoError(t, err)
		return data
	}
	require.Equal(t, lacksA{"red", "", "red"}, decode[lacksA](t, mp, stored(four{"red", "red", "", "red"})))
	require.Equal(t, lacksA{"blue", "blue", ""}, decode[lacksA](t, mp, stored(four{"red", "blue", "blue", ""})))
	require.Equal(t, lacksB{"red", "red", ""}, decode[lacksB](t, mp, stored(four{"red", "blue", "red", ""})))

	type plainA struct {
		A       string
		B, C, D string `msgpack:",intern"`
	}
	require.Equal(t, lacksA{"red", "red", ""}, decode[lacksA](t, mp, stored(plainA{"red", "red", "red", ""})))

	// These are the same bytes, and C is red in one and blue in the other.
	ambiguous := stored(four{"red", "blue", "red", ""})
	require.Equal(t, ambiguous, stored(plainA{"red", "blue", "blue", ""}))
	err := mp.Decode(ambiguous, new(lacksA))
	require.ErrorIs(t, err, serializer.ErrMismatch)
	require.ErrorContains(t, err, "at C: type mismatch: the record refers to an interned string")
}
