package serializer

// AppendUpTo encodes v as msgpack under a smaller size limit than the real one.
func AppendUpTo(v any, limit int) error {
	_, err := msgpackSerializer{}.appendUpTo(nil, v, limit, nil)
	return err
}
