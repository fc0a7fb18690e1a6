package serializer

import (
	"bytes"
	"errors"
	"reflect"
	"strings"

	"github.com/gojdbm/gojdbm/internal/base/loss"
)

// A protobuf message is stored as binary that holds its wire form. A generated
// message leads to its own marshalers, by ProtoReflect().ProtoMethods(), so they
// are called through reflection and no program has to import protobuf for them.
// The names and flags here are those of google.golang.org/protobuf/runtime/protoiface.
const (
	protoDeterministic = 1 << 0
	protoUseCachedSize = 1 << 1
)

var errNoProtoMethods = errors.New("the protobuf message has no marshalers of its own")

func isProtobuf(t reflect.Type) bool {
	if t.Kind() != reflect.Struct {
		return false
	}
	_, ok := protoReflectMethod(reflect.PointerTo(t))
	return ok && !isPromoted(t, protoReflectMethod)
}

// protobufCoder reads a message that was stored by field too, and writes so one
// that protobuf refuses, such as one with a string that is not UTF-8.
func protobufCoder(plain coder) coder {
	encode := func(e *encoder, v reflect.Value) error {
		v = loss.Addressable(v)
		if err := e.checkMessage(v); err != nil {
			return err
		}
		var wire []byte
		err := guarded(func() (err error) {
			if wire, err = marshalProtobuf(v); err != nil {
				return err
			}
			return unmarshalProtobuf(wire, reflect.New(v.Type()).Elem())
		})
		if err == nil {
			return e.bin(wire)
		}
		if plain.encode(e, v) == nil {
			return nil
		}
		return err
	}
	decode := func(d *decoder, tok token, v reflect.Value) error {
		if tok.family != famBin {
			return plain.decode(d, tok, v)
		}
		return guarded(func() error { return unmarshalProtobuf(bytes.Clone(d.payload(tok)), v) })
	}
	return coder{encode, decode}
}

// checkMessage refuses a message that contains itself, or is too deep, since
// protobuf would follow it until the stack overflows.
func (e *encoder) checkMessage(v reflect.Value) error {
	parts := 0
	var visit func(v reflect.Value) error
	visit = func(v reflect.Value) (err error) {
		switch parts++; v.Kind() {
		case reflect.Interface:
			return visit(v.Elem())
		case reflect.Pointer:
			if !v.IsNil() {
				return e.follow(v, func() int { return parts }, func() error { return visit(v.Elem()) })
			}
		case reflect.Slice, reflect.Map:
			if v.Type().Elem().Kind() != reflect.Pointer {
				break
			}
			for _, elem := range v.Seq2() {
				if err = visit(elem); err != nil {
					break
				}
			}
		case reflect.Struct:
			for i := 0; i < v.NumField() && err == nil; i++ {
				if isMessageField(v.Type().Field(i)) {
					err = visit(v.Field(i))
				}
			}
		}
		return err
	}
	return visit(v)
}

func isMessageField(sf reflect.StructField) bool {
	return strings.HasPrefix(string(sf.Tag), "protobuf")
}

func marshalProtobuf(v reflect.Value) ([]byte, error) {
	message, methods := protoMethods(v)
	if !methods.IsValid() {
		return nil, errNoProtoMethods
	}
	flags := func(flags uint64) func(reflect.Value) {
		return func(in reflect.Value) { in.FieldByName("Flags").SetUint(flags) }
	}
	size := callProtobuf(methods.FieldByName("Size"), message, flags(protoDeterministic))[0].FieldByName("Size").Int()
	if size > maxSize {
		return nil, errTooBig
	}
	out := callProtobuf(methods.FieldByName("Marshal"), message, flags(protoDeterministic|protoUseCachedSize))
	err, _ := out[1].Interface().(error)
	return out[0].FieldByName("Buf").Bytes(), err
}

func unmarshalProtobuf(wire []byte, v reflect.Value) error {
	message, methods := protoMethods(v)
	if !methods.IsValid() {
		return errNoProtoMethods
	}
	out := callProtobuf(methods.FieldByName("Unmarshal"), message, func(in reflect.Value) {
		in.FieldByName("Buf").SetBytes(wire)
		if depth := in.FieldByName("Depth"); depth.IsValid() {
			depth.SetInt(MaxDepth)
		}
		if resolver := in.FieldByName("Resolver"); resolver.IsValid() {
			setResolver(resolver, message)
		}
	})
	err, _ := out[1].Interface().(error)
	return err
}

// protoMethods returns the protoreflect.Message of v, and its protoiface.Methods
// if it has them.
func protoMethods(v reflect.Value) (message, methods reflect.Value) {
	message = v.Addr().MethodByName("ProtoReflect").Call(nil)[0]
	return message, message.MethodByName("ProtoMethods").Call(nil)[0].Elem()
}

// callProtobuf calls one of the methods. Each takes a struct, which fill completes.
func callProtobuf(method, message reflect.Value, fill func(in reflect.Value)) []reflect.Value {
	in := reflect.New(method.Type().In(0)).Elem()
	in.FieldByName("Message").Set(message)
	fill(in)
	return method.Call([]reflect.Value{in})
}

// setResolver sets resolver to the registry of extensions that the message's
// file was built with. Only a message with extensions needs it. If it is not
// where it is looked for, such a message fails to read back when it is written.
func setResolver(resolver, message reflect.Value) {
	v := message.MethodByName("Descriptor").Call(nil)[0].MethodByName("ParentFile").Call(nil)[0].Elem()
	for _, name := range []string{"builder", "TypeResolver"} {
		if v = reflect.Indirect(v); v.Kind() != reflect.Struct {
			return
		}
		v = v.FieldByName(name)
	}
	if v.CanAddr() && v.Type().AssignableTo(resolver.Type()) {
		resolver.Set(loss.Addressable(v))
	}
}
