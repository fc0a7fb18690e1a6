// Package jdbm reads and imports databases written by Java's jdbm, in pure Go.
//
// [Import] makes a recman store with the same ids, names and roots. A [Reader]
// gives the same contents without one. docs/migrating.md is the manual.
//
// It reads jdbm 1.0 and 1.1, both Apache Directory forks and jdbm2, and finds out
// for itself which one wrote the files and whether they are compressed. A leftover
// log is replayed in memory. The files are never written, and must not be open
// in a running program. An option of jdbm 1.1 that it cannot read, such as the
// extensible serializer, gives [recman.ErrFormat] unless [Options.Raw] is set.
//
// Reading streams. Beside the record at hand, a [Reader] holds a few MiB of
// blocks, and about 8 bytes for each record and for each entry of the largest
// tree. If the program had serializers of its own, it also holds 24 bytes for
// each record that a tree refers to. It is for one goroutine at a time.
//
// # Values
//
// Values in Java serialization, or in jdbm2's own, convert to msgpack:
//
//	null, boolean, String, byte[]    themselves
//	byte, short, char, int, long     integer (a char is its UTF-16 code unit)
//	float, double                    float of the same width
//	other arrays, lists, sets        array, and so are queues
//	maps                             map, with keys converted like any value
//	Date, sql.Timestamp, Instant     timestamp
//	Duration                         nanoseconds, if time.Duration holds it
//	LocalDate, LocalTime,            ISO 8601 text, such as "2024-05-01" and
//	LocalDateTime, OffsetDateTime,   "2024-05-01T12:00:00+02:00[Europe/Paris]"
//	ZonedDateTime
//	enum constant, Class             its name
//	BigInteger                       "-123", which big.Int reads
//	BigDecimal                       "1.50" or "15e3", with its scale kept
//	UUID                             "0aee420f-b8a5-8f8b-84c6-0785a9d84304"
//	jdbm2's StoreReference           the id that it refers to
//	any other object                 map by field name, inherited fields too
//
// With [Options.NaturalJDK] these do too, and are otherwise like any other object:
//
//	URL, URI, File, Currency         its text, path or code
//	Locale                           a BCP 47 tag, such as "fr-FR"
//	InetAddress                      the address, without a host name
//	Pattern                          the expression after its flags, such as "(?i)a+",
//	                                 unless it is LITERAL or CANON_EQ
//	Calendar                         timestamp, without the zone
//	TimeZone, ZoneId, ZoneOffset     its id, such as "Europe/Paris" or "+02:00"
//	Period, Year, YearMonth,         ISO 8601 text, such as "P3D" and "2020-01"
//	MonthDay, OffsetTime
//	BitSet                           array of the indexes that are set
//
// A view that the JDK writes as its source and some bounds, such as a subMap or
// nCopies, counts as any other object.
//
// A field that a subclass hides is named "declaring.Class.field". An unpaired
// surrogate in a string keeps its three bytes, which are not valid UTF-8. Keys
// that start with @ carry what does not fit above:
//
//	"@class"    In every object: the name of its class.
//	"@data"     In an object: the array of what writeObject or writeExternal
//	            wrote. Each run of primitives is one binary, big-endian.
//	"@value"    In an object that extends a JDK collection or Date and adds
//	            fields: that collection or date.
//	"@entries"  Alone, in place of a map with keys that are equal once converted,
//	            such as Integer 1 and Long 1: an array of keys and values in turn.
//	"@cycle"    Alone, in place of a value that contains this one: how many
//	            objects, arrays and collections out it is. 1 is the nearest.
//	"@id", "@ref"
//	            An object that a record refers to twice is written twice. If that
//	            makes the record too large or deep, each such object is instead
//	            written once, with a number under "@id", and is {"@ref": number}
//	            elsewhere.
//	"@node", "@index"
//	            In place of a value in a tree that cannot be converted and has no
//	            bytes of its own: the id of the tree node that holds it, which is
//	            kept as bytes, and its position there.
//
// A record does not convert if it is no serialized value, nests deeper than
// 3,000 levels, holds a number of over 64 KiB, or would grow beyond 64 times its
// size (8 times, for a record of several MiB). Its bytes remain, and a [Warning]
// says so.
//
// # Custom serializers
//
// What a program's own serializers wrote stays bytes. [Summary.Opaque] lists the
// trees concerned, and [Summary.Suggested] has [Layouts] that fit them. For what
// a layout cannot describe, [Options] has hooks, which can read their bytes with
// a [DataInput] or [DecodeJava].
//
// # Keys
//
// The key of a tree entry is an int64, float64, bool, string, []byte or
// time.Time, following the table above, or a []any of those:
//
//	array, list, set    its elements
//	map                 its keys and values in turn
//	null inside a key   nil
//	any other object    its class name, then its fields as Java orders them:
//	                    superclass first, primitives before objects, each by name
//
// A key that has a cycle or nests deeper than 16 levels is the []byte of its
// msgpack. What a custom serializer wrote is a []byte, unless a hook or a
// layout reads it. The fields of a layout make a []any, named or not.
//
// When a tree becomes a map, no entry is lost. A key that equals an earlier one
// once converted becomes []any{key, "@duplicate", n}, with n from 2; in such a
// tree, a key that has this form by chance is wrapped too, with n from 1. One
// that is too long for a map, or cannot be converted and has no bytes of its own,
// becomes []any{"@node", id, "@index", position}.
//
// # Damage
//
// jdbm has no checksums, so only damage to the structure of the files can be
// seen. It gives [ErrDamaged] with the file and offset, or a warning under
// [Options.Salvage]. A crash at a checkpoint can leave pointers to pages that
// were never written. If the log shows such a crash or is lost, those pages read
// as zeros, as they do in jdbm, with a warning.
package jdbm
