package dump

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strconv"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
)

const (
	version   = 1
	headerKey = "gojdbm-export"

	// MaxInline is the length of the longest value that is written as JSON.
	MaxInline = 1 << 20
	// chunkSize is the most bytes that a line holds as base64 or as text.
	chunkSize = 48 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

var kindNames = map[record.Kind]string{
	record.Dead: "dead", record.Reserved: "reserved", record.Value: "value", record.Row: "row",
	record.Map: "map", record.Table: "table", record.Cache: "cache", record.Node: "node",
}

// KindName returns the word for a kind of record.
func KindName(k record.Kind) string {
	if name, ok := kindNames[k]; ok {
		return name
	}
	return strconv.Itoa(int(k))
}

func kindNamed(name string) (record.Kind, bool) {
	for kind, n := range kindNames {
		if n == name {
			return kind, true
		}
	}
	return record.Value, name == ""
}

// hasBytes reports whether a record of this kind has a content.
func hasBytes(k record.Kind) bool { return k != record.Dead && k != record.Reserved }

// isSealed reports whether a record carries a CRC. Editing one that belongs to a
// structure could leave an index wrong in a way that no check can see.
func isSealed(k record.Kind) bool { return hasBytes(k) && k != record.Value }

// Header is the first line of an export.
type Header struct {
	Version    int
	Serializer string
}

// appendOpen appends the line, without its closing brace.
func (h Header) appendOpen(dst []byte) []byte {
	return jsonpack.AppendString(fmt.Appendf(dst, `{%q:%d,"serializer":`, headerKey, h.Version), []byte(h.Serializer))
}

// ParseHeader reads a JSON value. It is marked if it has the key that only a
// Header has, and ok if it is a Header, with no key more or less.
func ParseHeader(text []byte) (h Header, marked, ok bool) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(text, &fields) != nil {
		return h, false, false
	}
	mark, marked := fields[headerKey]
	if len(fields) != 2 || json.Unmarshal(mark, &h.Version) != nil {
		return h, marked, false
	}
	var err error
	h.Serializer, err = parseText(fields["serializer"])
	return h, marked, err == nil
}

// counts are how many lines of each sort an export has.
type counts struct {
	IDs     int64 `json:"ids"`
	Names   int64 `json:"names"`
	Roots   int64 `json:"roots"`
	Entries int64 `json:"entries"`
}

// line is any line but the first.
type line struct {
	ID   *uint64 `json:"id"`
	Kind string  `json:"kind"`
	CRC  *uint32 `json:"crc"`

	Value json.RawMessage `json:"value"`
	Text  json.RawMessage `json:"text"`
	Bytes *[]byte         `json:"bytes"`
	Size  *int64          `json:"size"`
	Chunk []byte          `json:"chunk"`

	Name json.RawMessage `json:"name"`
	Root *int            `json:"root"`
	Map  *uint64         `json:"map"`
	Key  json.RawMessage `json:"key"`
	End  *counts         `json:"end"`
}

func parseLine(text []byte) (l line, err error) {
	dec := json.NewDecoder(bytes.NewReader(text))
	dec.DisallowUnknownFields()
	err = dec.Decode(&l)
	return l, err
}

// appendContent appends a member that holds data in its most readable exact form.
// Data that is too long for a line gives a "size", and whole is false. With an
// empty codec, data is not tried as a value.
func appendContent(dst []byte, codec jsonpack.Codec, data []byte) (_ []byte, whole bool) {
	if len(data) <= MaxInline {
		if out, ok := codec.Exact(append(dst, `,"value":`...), data); ok {
			return out, true
		}
	}
	switch {
	case len(data) > chunkSize:
		return appendSize(dst, int64(len(data))), false
	case console.IsText(data):
		return jsonpack.AppendString(append(dst, `,"text":`...), data), true
	}
	return jsonpack.AppendBase64(append(dst, `,"bytes":`...), data), true
}

func appendSize(dst []byte, size int64) []byte {
	return strconv.AppendInt(append(dst, `,"size":`...), size, 10)
}
