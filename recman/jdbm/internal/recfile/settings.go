package recfile

import (
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/fault"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
)

// jdbm 1.1 keeps the options that it was created with in a Properties behind
// root 1, and the state of its extensible serializer behind root 2.
const (
	settingsRoot   = 1
	serializerRoot = 2

	compressorOption = "jdbm.compressor"
	serializerOption = "jdbm.serializer"
)

// readSettings applies the options of jdbm 1.1. In jdbm 1.0 the root is the
// program's, so anything else behind it means that there are none.
func (s *Store) readSettings() {
	var record Record
	if s.Read(s.Roots[settingsRoot], &record) != nil || !java.StartsWithInstance(record.Data, "java.util.Properties") {
		return
	}
	v, _ := new(java.Parser).Value(record.Data)
	entries, _ := java.ContentOf[java.Map](v)
	for i := 0; i < len(entries); i += 2 {
		option, _ := entries[i].(string)
		switch value, _ := entries[i+1].(string); {
		case option == compressorOption && (value == "bestSpeed" || value == "bestCompression"):
			s.Compressed = true
		case option == compressorOption && value != "none", option == serializerOption && value != "default":
			s.Unsupported = s.Refuse("jdbm 1.1 wrote it with %s=%.100q", option, value)
		}
	}
}

// Refuse returns the error for a feature of jdbm that is not read.
func (s *Store) Refuse(format string, args ...any) error {
	return fmt.Errorf("%s: %w: %s, which is not supported; a raw import keeps the bytes of every record",
		s.data.path, fault.ErrFormat, fmt.Sprintf(format, args...))
}

// isSetting reports whether a record is one that jdbm 1.1 has to read before it
// knows of compression.
func (s *Store) isSetting(id recid.ID, stored []byte) bool {
	return s.Family == JDBM1 && (id == s.Roots[settingsRoot] || id == s.Roots[serializerRoot]) && java.StartsStream(stored)
}
