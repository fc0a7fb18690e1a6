// Package serializer turns Go values into the bytes of a record, and back.
//
// [Msgpack] is the default; [JSON] and [Gob] are alternatives. All three are
// safe for concurrent use, and keep these rules:
//
//   - Append refuses a value that it cannot store, such as a cycle, a channel
//     or a struct with only unexported state, with [ErrUnsupported] and the
//     path of the field.
//   - It stores the rest of a value that has a part which would not come back,
//     such as an unexported field. A store warns of that part, or refuses the
//     value if it was opened with Options.Strict.
//   - Decode replaces its destination wholly, or fails and leaves it as it was.
//     It shares no memory with its input.
//   - A panic in a marshaler becomes an error.
//
// # Msgpack
//
// A record is one plain MessagePack value, with nothing around it:
//
//	struct{ID int; Name string}{7, "Al"}
//
//	82        a2 49 44   07   a4 4e 61 6d 65   a2 41 6c
//	map of 2  "ID"       7    "Name"           "Al"
//
// Each type is examined once, and gets a plan that is kept for the life of the
// process. Types with msgpack marshalers, and types registered with
// github.com/vmihailenco/msgpack/v5 before their first use here, are handed to
// that library. This package changes none of the program's registrations. Short
// strings decoded from one record share blocks of 64 bytes.
//
// The Go type of a value in an interface is stored only if it has a name from
// [Register], or is an extension. Otherwise, decoding into any gives:
//
//	nil, boolean   nil, bool
//	integer        int64, or uint64 above math.MaxInt64
//	float          float32 or float64, as stored
//	string, binary string, []byte
//	timestamp      time.Time in UTC
//	extension      its registered type, or else msgpack.RawMessage
//	array          []any
//	map            map[string]any if all keys are strings, or else map[any]any
//
// In a map[any]any, a key that Go cannot hash (binary, an array or a map) is a
// *any that points to it. Encoding such a map gives the same entries again.
//
// Tags, changes to structs and limits are described in docs/serialization.md.
package serializer
