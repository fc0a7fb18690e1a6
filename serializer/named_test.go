package serializer_test

import (
	"bytes"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/serializer"
)

type (
	figure interface{ isFigure() }
	circle struct{ Radius int }
	group  struct{ Parts []figure }
	dot    struct{}
	length float64
	marked struct{ Maybe }
)

func (circle) isFigure()       {}
func (*group) isFigure()       {}
func (dot) isFigure()          {}
func (length) isFigure()       {}
func (Maybe) isFigure()        {}
func (*extByMethod) isFigure() {}
func (extByFunc) isFigure()    {}

func registerFigures(t *testing.T) {
	require.NoError(t, errors.Join(
		serializer.Register[circle]("circle"), serializer.Register[*group]("group"), serializer.Register[dot]("dot"),
		serializer.Register[length]("length"), serializer.Register[Maybe]("maybe"),
	))
}

func TestInterfacesKeepRegisteredTypes(t *testing.T) {
	registerFigures(t)
	for _, f := range []figure{
		nil, circle{1}, &circle{1}, (*circle)(nil), dot{}, length(1.5), new(length(2)), Maybe{"a", 7},
		&group{[]figure{circle{1}, &group{}, nil}}, &extByMethod{[]byte{1}}, extByFunc{2},
	} {
		kept(t, f)
		kept[any](t, f)
	}
	refused(t, mp, in[figure]{marked{}}, "at V", "serializer.Register")

	cycle := &group{}
	cycle.Parts = []figure{cycle}
	refused(t, mp, cycle, "contains itself")
}

func TestRecordOfARegisteredType(t *testing.T) {
	registerFigures(t)
	require.Equal(t, circle{1}, reread[figure](t, circle{1}))
	require.Equal(t, circle{1}, reread[circle](t, &circle{1}))
	require.Equal(t, &group{}, reread[any](t, group{}))
	require.Equal(t, Maybe{"a", 7}, reread[Maybe](t, Maybe{"a", 7}))
}

func TestNamedValuesArePlainMsgpack(t *testing.T) {
	registerFigures(t)
	var stored []any
	require.NoError(t, msgpack.Unmarshal(encode(t, mp, []figure{circle{1}, new(length(2))}), &stored))
	require.Equal(t, []any{object{"@type": "circle", "Radius": int8(1)}, object{"@type": "*length", "@value": 2.0}}, stored)

	require.Equal(t, circle{1}, reread[figure](t, object{"@type": "circle", "radius": 1, "a": 2}), "the name may stand anywhere")
	require.Equal(t, length(2), reread[figure](t, object{"@type": "length", "@value": 2}))
	require.Equal(t, &group{}, reread[figure](t, object{"@type": "group"}), "only the pointer has the method")
	kept[any](t, object{"@type": "circle"})
	kept[any](t, object{"@type": "unknown"})
}

func TestUnknownName(t *testing.T) {
	registerFigures(t)
	data := bytes.Replace(encode(t, mp, in[figure]{circle{1}}), []byte("circle"), []byte("square"), 1)
	for _, into := range []any{new(in[figure]), new(in[any])} {
		require.ErrorContains(t, mp.Decode(data, into), `at V: type mismatch: no type is named "square"`)
	}
	require.Equal(t, object{"V": object{"@type": "square", "Radius": int64(1)}}, decode[any](t, mp, data))

	misfits[figure](t, Base{}, "has no @type")
	misfits[error](t, circle{}, "does not implement error")
	misfits[figure](t, msgpack.RawMessage(unhex("d4 63 00")), "extension 99")

	whole := encode(t, mp, []figure{&group{[]figure{length(1), Maybe{"a", 7}}}})
	for n := range whole {
		require.Error(t, mp.Decode(whole[:n], new([]figure)))
	}
}

func TestBadRegistrations(t *testing.T) {
	registerFigures(t)
	type labelled struct {
		Type string `json:"@type"`
	}
	for phrase, err := range map[string]error{
		"the name of serializer_test.circle": serializer.Register[marked]("circle"),
		`already named "circle"`:             serializer.Register[*circle]("round"),
		"not empty":                          serializer.Register[marked](""),
		"begin with *":                       serializer.Register[marked]("*m"),
		"concrete type":                      serializer.Register[figure]("figure"),
		"a field named @type":                serializer.Register[labelled]("labelled"),
	} {
		require.ErrorContains(t, err, phrase)
	}
}

func TestRegistrationsMayComeInAnyOrder(t *testing.T) {
	type late string
	type event struct{ Key late }
	require.NoError(t, serializer.Register[event]("event"))
	registerAs(func(l late) string { return seal(string(l)) }, func(s string) (late, error) {
		s, err := unseal(s)
		return late(s), err
	})
	sealed[any](t, event{"key"})
}
