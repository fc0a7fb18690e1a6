package jdbm

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// A Summary says what a database holds, and what an import made of it.
type Summary struct {
	Info
	// Names and Roots count those that are set.
	Names, Roots int

	// Each of the Records is counted in one of these.
	Converted  int64 // became msgpack
	Kept       int64 // stay bytes: they do not convert, or Options.Raw is set
	Trees      int64 // became maps
	Nodes      int64 // were the inner records of those trees
	Unreadable int64 // are damaged, and were left out under Options.Salvage

	// Entries counts the entries of the Trees, and KeptEntries those among them
	// whose key or value failed to convert.
	Entries, KeptEntries int64
	// OpaqueEntries counts the KeptEntries, and the other entries whose key or
	// value stays bytes. Opaque has their trees, by ascending id.
	OpaqueEntries int64
	Opaque        []OpaqueTree

	// Ambiguous counts the records and entries that the "ambiguous" warnings are about.
	Ambiguous int64

	// Suggested has a layout for each tree, and each group of records, that stays
	// bytes though one simple layout fits all of it. They are guesses, and apply
	// only if they are put in [Options.Layouts].
	Suggested Layouts

	// Classes are the classes of the converted objects, most used first. Strings,
	// boxed primitives and arrays are not listed.
	Classes  []Class
	Warnings []Warning
}

// A Class is a Java class, and how often an instance of it was converted.
type Class struct {
	Name  string
	Count int64
}

// A Warning is something to know about a database that does not stop it being read.
type Warning struct {
	// Kind is one of:
	//
	//	"torn log"           a log ends in a transaction that was not completed
	//	"torn checkpoint"    a crash may have left part of a commit in the files
	//	"shared record"      two ids have the same bytes, through a bug in jdbm
	//	"dangling name"      a name points at no live record
	//	"deleted id"         a root or tree points at a record marked as deleted
	//	"long name"          a name is too long for a store, and stays only in the directory
	//	"no names"           root 0 is not a name directory, or not all of it is
	//	"compression"        only some records are compressed
	//	"charset"            strings are not UTF-8, and no charset was given
	//	"damage"             something was left out under Options.Salvage
	//	"kept as bytes"      a record or entry does not convert
	//	"opaque tree"        keys or values of a tree stay bytes, for want of a layout or hook
	//	"ambiguous"          records or entries were converted, but may be a custom serializer's
	//	"unused layout"      a layout has nothing to decode
	//	"unread tree"        a tree cannot be read, so its records stay bytes
	//	"leftover node"      a node of no converted tree; jdbm 1 leaves some when a tree shrinks
	//	"wrong count"        a BTree has more or fewer entries than it says
	//	"order changed"      the converted keys of a BTree sort differently
	//	"custom comparator"  they sort as before, but new keys may not
	//	"duplicate key"      keys of a tree are equal once converted
	Kind string
	// Record is the record concerned, or 0.
	Record ID
	// Message has any text from the database escaped.
	Message string
}

// String returns the kind and the message.
func (w Warning) String() string { return w.Kind + ": " + w.Message }

// Warnings returns the warnings about all that has been read so far. After 100
// of one kind, a last one counts the rest; only "opaque tree" has no such limit.
func (r *Reader) Warnings() []Warning {
	if r.jdbm2.BadText > 0 {
		r.store.Warnings.Add(warn.Charset, 0,
			"some strings are not UTF-8 and keep their bytes: give the default charset of the Java program, such as windows-1252")
	}
	var warnings []Warning
	for _, w := range r.store.Warnings.All() {
		warnings = append(warnings, Warning{string(w.Kind), ID(w.Record), w.Message})
	}
	return warnings
}

// summary describes a migration whose items and entries have all been taken.
func (m *migration) summary(ctx context.Context) *Summary {
	r, s := m.r, new(m.counts)
	s.Info, s.Names = r.Info(), len(r.names.ids)
	s.Unreadable = s.Records - s.Converted - s.Kept - s.Trees - s.Nodes
	for _, root := range r.store.Roots {
		if root != 0 {
			s.Roots++
		}
	}
	for name, use := range m.converter.Census {
		s.Classes = append(s.Classes, Class{name, use.Count})
	}
	slices.SortFunc(s.Classes, func(a, b Class) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name))
	})
	m.warnOfAmbiguous()
	m.warnOfHiddenTrees(s.Classes)
	s.Opaque, s.Suggested, s.Warnings = m.plan.opaque, m.suggestions(ctx), r.Warnings()
	return s
}

// String returns the summary as lines of text that are safe for a terminal.
func (s *Summary) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "source:  %s (jdbm %d, %d-byte blocks", escape(s.Base), s.Version, s.BlockSize)
	if s.Compressed {
		b.WriteString(", compressed")
	}
	if s.Replayed > 0 {
		fmt.Fprintf(&b, ", log replayed: %d", s.Replayed)
	}
	fmt.Fprintf(&b, ")\nrecords: %d (%d converted, %d kept as bytes, %d in trees", s.Records, s.Converted, s.Kept, s.Trees+s.Nodes)
	if s.Unreadable > 0 {
		fmt.Fprintf(&b, ", %d unreadable", s.Unreadable)
	}
	fmt.Fprintf(&b, ")\ntrees:   %d (%d entries", s.Trees, s.Entries)
	if kept := max(s.KeptEntries, s.OpaqueEntries); kept > 0 {
		fmt.Fprintf(&b, ", %d kept as bytes", kept)
	}
	fmt.Fprintf(&b, ")\nnames:   %d\nroots:   %d\n", s.Names, s.Roots)
	if len(s.Classes) > 0 {
		b.WriteString("classes:\n")
	}
	for _, c := range s.Classes {
		fmt.Fprintf(&b, "%10d  %s\n", c.Count, escape(c.Name))
	}
	for _, w := range s.Warnings {
		fmt.Fprintf(&b, "warning: %s\n", escape(w.String()))
	}
	if flags := s.Suggested.Flags(); len(flags) > 0 {
		fmt.Fprintf(&b, "These layouts fit what stays bytes. They are guesses: check them, and import again with\n  %s\n", strings.Join(flags, "\n  "))
	}
	return b.String()
}

// escape writes what a terminal would not show as text in Go's notation.
func escape(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// printable escapes an error, which may come from a hook, if it is ever shown.
type printable struct{ err error }

func (p printable) String() string { return escape(p.err.Error()) }
