package layout

import "slices"

// A Layout is a parsed list of fields, or several to choose from.
type Layout struct {
	text    string
	choices [][]field
}

type form int

const (
	single   form = iota // a word
	framed               // a length, and the fields that fill it
	repeated             // a count, and one field that many times
	optional             // a boolean, and perhaps one field
	streamed             // fields in a Java stream
	grouped              // fields
)

// skipped is the name of a field that is read and left out.
const skipped = "_"

type field struct {
	name  string
	form  form
	word  *word // the type, or else that of the length or count
	fixed int64 // a length or count that is not written; without either, a repeat runs to the end
	inner []field
}

// String returns the text that l was parsed from, or "" for nil.
func (l *Layout) String() string {
	if l == nil {
		return ""
	}
	return l.text
}

// IsBytes reports whether l leaves its input as it is.
func (l *Layout) IsBytes() bool {
	f := l.choices[0][0]
	return len(l.choices[0]) == 1 && f.name == "" && f.form == single && f.word.name == "bytes"
}

// Structs returns the names of each list of named fields, outer lists first.
func (l *Layout) Structs() (structs [][]string) {
	if l == nil {
		return nil
	}
	for lists := slices.Clone(l.choices); len(lists) > 0; lists = lists[1:] {
		if names := namesOf(lists[0]); names != nil {
			structs = append(structs, names)
		}
		for _, f := range lists[0] {
			lists = append(lists, f.inner)
		}
	}
	return structs
}

// Names returns the names of the outermost fields, if l has one list of them.
func (l *Layout) Names() []string {
	if l == nil || len(l.choices) > 1 {
		return nil
	}
	return namesOf(l.choices[0])
}

func namesOf(fields []field) (names []string) {
	for _, f := range fields {
		if f.name != "" && f.name != skipped {
			names = append(names, f.name)
		}
	}
	return names
}
