package warn

import (
	"fmt"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
)

// A Kind groups warnings.
type Kind string

// The kinds of warning. Package jdbm documents them.
const (
	TornLog        Kind = "torn log"
	TornCheckpoint Kind = "torn checkpoint"
	SharedRecord   Kind = "shared record"
	DanglingName   Kind = "dangling name"
	DeletedID      Kind = "deleted id"
	LongName       Kind = "long name"
	NoNames        Kind = "no names"
	Compression    Kind = "compression"
	Charset        Kind = "charset"
	Damage         Kind = "damage"
	KeptAsBytes    Kind = "kept as bytes"
	UnreadTree     Kind = "unread tree"
	LeftoverNode   Kind = "leftover node"
	WrongCount     Kind = "wrong count"
	OrderChanged   Kind = "order changed"
	Comparator     Kind = "custom comparator"
	DuplicateKey   Kind = "duplicate key"
	OpaqueTree     Kind = "opaque tree"
	Ambiguous      Kind = "ambiguous"
	UnusedLayout   Kind = "unused layout"
)

// Shown is how many warnings of one kind are kept in full. Those of
// OpaqueTree all are, since each tree needs a layout of its own.
const Shown = 100

// A Warning is one finding. Record is 0 if it is about no one record.
type Warning struct {
	Kind    Kind
	Record  recid.ID
	Message string
}

type group struct {
	kind     Kind
	shown    []Warning
	seen     map[Warning]bool
	about    recid.Set // the records of all warnings, shown or not
	notShown int64
}

// A Log is a list of warnings. The zero value is empty.
type Log struct{ groups []*group }

// Add adds a warning. Past the first few of a kind, it only counts records.
func (l *Log) Add(kind Kind, record recid.ID, format string, args ...any) {
	g := l.group(kind)
	isNew := g.about.Add(record)
	if len(g.shown) == Shown && kind != OpaqueTree {
		if isNew {
			g.notShown++
		}
		return
	}
	if w := (Warning{kind, record, fmt.Sprintf(format, args...)}); !g.seen[w] {
		g.seen[w] = true
		g.shown = append(g.shown, w)
	}
}

func (l *Log) group(kind Kind) *group {
	for _, g := range l.groups {
		if g.kind == kind {
			return g
		}
	}
	g := &group{kind: kind, seen: map[Warning]bool{}}
	l.groups = append(l.groups, g)
	return g
}

// All returns the warnings, kind by kind in order of first appearance.
func (l *Log) All() []Warning {
	var all []Warning
	for _, g := range l.groups {
		all = append(all, g.shown...)
		if g.notShown > 0 {
			all = append(all, Warning{Kind: g.kind, Message: fmt.Sprintf("and %d more records", g.notShown)})
		}
	}
	return all
}
