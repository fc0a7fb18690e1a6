package trials

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/require"
	opaque "google.golang.org/protobuf/cmd/protoc-gen-go/testdata/nameclash/test_name_clash_opaque3"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/gofeaturespb"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/serializer"
)

// keptMessage checks m as a field and as a record, which holds its wire form.
func keptMessage[M proto.Message](t *testing.T, m M) {
	t.Helper()
	db := open(t, recman.Options{Strict: true})
	id, err := db.Insert(m)
	require.NoError(t, err)
	whole, err := recman.Fetch[M](db, id)
	require.NoError(t, err)
	for _, back := range append(readings(t, m), whole) {
		require.True(t, proto.Equal(m, back), "%v came back as %v", m, back)
	}
	stored, err := recman.Fetch[[]byte](db, id)
	require.NoError(t, err)
	wire, err := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	require.NoError(t, err)
	require.Equal(t, wire, stored)
}

func TestOpenMessages(t *testing.T) {
	keptMessage(t, timestamppb.New(noon))
	keptMessage(t, &timestamppb.Timestamp{})
	keptMessage(t, protodesc.ToFileDescriptorProto(descriptorpb.File_google_protobuf_descriptor_proto))

	oneofs, err := structpb.NewStruct(map[string]any{"a": 1, "b": []any{"s", nil, true}, "c": map[string]any{}})
	require.NoError(t, err)
	keptMessage(t, oneofs)

	newer := wrapperspb.String("a")
	newer.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 9, protowire.VarintType), 1))
	keptMessage(t, newer)

	extended := &descriptorpb.FeatureSet{}
	proto.SetExtension(extended, gofeaturespb.E_Go, &gofeaturespb.GoFeatures{LegacyUnmarshalJsonEnum: new(true)})
	keptMessage(t, extended)
}

func TestOpaqueMessages(t *testing.T) {
	keptMessage(t, opaque.M0_builder{I1: 900}.Build())
	keptMessage(t, opaque.M1_builder{Foo: opaque.M0_builder{I1: 1}.Build(), GetFoo: &opaque.M0{}}.Build())
	keptMessage(t, &opaque.M1{})
}

func TestMessagesInOtherTypes(t *testing.T) {
	type annotated struct {
		*opaque.M0
		Note string
	}
	for _, back := range readings(t, annotated{opaque.M0_builder{I1: 900}.Build(), "a"}) {
		require.EqualValues(t, 900, back.GetI1())
		require.Equal(t, "a", back.Note)
	}
	require.NoError(t, serializer.Register[*opaque.M0]("m0"))
	for _, back := range readings[proto.Message](t, opaque.M0_builder{I1: 900}.Build()) {
		require.EqualValues(t, 900, back.(*opaque.M0).GetI1())
	}
}

func TestMessagesThatProtobufCannotWrite(t *testing.T) {
	for _, back := range readings(t, wrapperspb.String("\xff")) {
		require.Equal(t, "\xff", back.GetValue())
	}
	cycle := &structpb.ListValue{}
	cycle.Values = append(cycle.Values, structpb.NewListValue(cycle))
	_, err := open(t, recman.Options{}).Insert(cycle)
	require.ErrorContains(t, err, "contains itself")
}

func TestOpaqueMessageUnderJSON(t *testing.T) {
	_, err := open(t, recman.Options{Serializer: serializer.JSON(), Strict: true}).Insert(opaque.M0_builder{I1: 900}.Build())
	require.ErrorIs(t, err, serializer.ErrUnsupported)
}

// The bytes are what the first release writes.
func TestMessageOfTheFirstRelease(t *testing.T) {
	data, err := hex.DecodeString("81a77365636f6e6473ce65e071c0")
	require.NoError(t, err)
	var back timestamppb.Timestamp
	require.NoError(t, serializer.Msgpack().Decode(data, &back))
	require.Equal(t, noon, back.AsTime())
}
