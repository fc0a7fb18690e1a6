package loss

import "reflect"

// A Serializer is the part of a serializer.Serializer that is needed here.
type Serializer interface {
	Append(dst []byte, v any) ([]byte, error)
	Decode(data []byte, into any) error
}

// ByReadingBack returns a Detector that decodes what s writes, and compares. It
// does so for every value if always is set, and otherwise where a loss is [Possible].
func ByReadingBack(s Serializer, always bool) Detector { return readingBack{s, always} }

type readingBack struct {
	Serializer
	always bool
}

func (r readingBack) AppendReporting(dst []byte, v any, report Report) ([]byte, error) {
	out, err := r.Append(dst, v)
	value := reflect.Indirect(reflect.ValueOf(v))
	if err != nil || !value.IsValid() || !r.always && !Possible(value.Type()) {
		return out, err
	}
	var f Finder
	f.Begin(value)
	if back := reflect.New(value.Type()); r.decodes(out[len(dst):], back.Interface()) {
		f.Compare(value, back.Elem())
	} else {
		f.Add(Loss{Site: f.At, Cause: Unreadable})
	}
	if err := f.Tell(report); err != nil {
		return dst, err
	}
	return out, nil
}

// decodes takes a panic for a failure: the serializer may never have been meant
// to decode into the type that it was given.
func (r readingBack) decodes(data []byte, into any) (ok bool) {
	defer func() { _ = recover() }()
	return r.Decode(data, into) == nil
}
