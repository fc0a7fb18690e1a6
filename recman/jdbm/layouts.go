package jdbm

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
)

// Layouts decode what a program's own serializers wrote, given the calls of
// DataOutput that they made, such as "utf,long" or "name=utf,tags=int*utf".
// docs/migrating.md lists the types. A layout must use up the bytes exactly;
// what does not fit stays bytes, with a warning. The zero value is empty.
//
// The keys of both maps are names, ids in decimal, or the start of names
// followed by "*". One that chooses nothing makes [Open] fail.
type Layouts struct {
	// Trees has layouts for the keys and values that would be bytes. The key "*"
	// stands for every other tree, named or not.
	Trees map[string]TreeLayout

	// Records has layouts for the records outside trees. A key that chooses a
	// tree stands for the records that the tree refers to, as described at
	// [Options.TreeRecords]. The key "*" stands for every other record that would
	// stay bytes.
	Records map[string]string
}

// A TreeLayout has the layouts of a tree's keys and values. Either may be empty.
type TreeLayout struct{ Key, Value string }

// everything is the choice of all that has no layout of its own.
const everything = "*"

// AddTree adds or replaces a layout that is written as for the tool's flag
// --tree: NAME=KEY:VALUE. A name may be in double quotes, as in Go.
func (l *Layouts) AddTree(text string) error {
	name, both, err := cutName(text)
	key, value, hasColon := strings.Cut(both, ":")
	if err != nil || !hasColon {
		return invalid(fmt.Errorf("%.100q is not NAME=KEY:VALUE; either of KEY and VALUE may be empty", text))
	}
	t := TreeLayout{strings.TrimSpace(key), strings.TrimSpace(value)}
	if _, err := t.parse(); err != nil {
		return invalid(err)
	}
	set(&l.Trees, name, t)
	return nil
}

// AddRecords adds or replaces a layout that is written as for the tool's flag
// --records: NAME=LAYOUT.
func (l *Layouts) AddRecords(text string) error {
	name, fields, err := cutName(text)
	if err != nil {
		return invalid(fmt.Errorf("%.100q is not NAME=LAYOUT; the name * stands for all records that would stay bytes", text))
	}
	if _, err := parseRecordLayout(fields); err != nil {
		return invalid(err)
	}
	set(&l.Records, name, strings.TrimSpace(fields))
	return nil
}

// Load adds the layouts in a text file, or none after an error. Each line is
// "tree NAME=KEY:VALUE" or "records NAME=LAYOUT", or such a flag as [Layouts.Flags]
// gives it. Blank lines and those that start with # are ignored. The text may
// be in UTF-8, UTF-16 or UTF-32.
func (l *Layouts) Load(r io.Reader) error {
	if r == nil {
		return invalid(errors.New("there is no reader"))
	}
	var file Layouts
	err := layout.EachLine(r, func(line string) error {
		var one Layouts
		if err := one.addLine(line); err != nil {
			return err
		}
		return errors.Join(merge(&file.Trees, one.Trees), merge(&file.Records, one.Records))
	})
	if err != nil {
		return err
	}
	for name, t := range file.Trees {
		set(&l.Trees, name, t)
	}
	for name, fields := range file.Records {
		set(&l.Records, name, fields)
	}
	return nil
}

func (l *Layouts) addLine(line string) error {
	line = strings.TrimLeft(strings.TrimSuffix(line, `\`), "-–—")
	text := strings.TrimLeftFunc(line, unicode.IsLetter)
	switch keyword := line[:len(line)-len(text)]; strings.ToLower(keyword) {
	case "tree":
		return l.AddTree(strings.TrimPrefix(text, "="))
	case "records":
		return l.AddRecords(strings.TrimPrefix(text, "="))
	}
	return invalid(fmt.Errorf(`%.100q starts with neither "tree" nor "records"`, line))
}

// Flags returns the layouts as flags of the tool, each quoted for a POSIX shell
// and safe for a terminal. They are also lines for [Layouts.Load].
func (l Layouts) Flags() (flags []string) {
	for _, name := range slices.Sorted(maps.Keys(l.Trees)) {
		flags = append(flags, flagText("tree", name, l.Trees[name].Key+":"+l.Trees[name].Value))
	}
	for _, name := range slices.Sorted(maps.Keys(l.Records)) {
		flags = append(flags, flagText("records", name, l.Records[name]))
	}
	return flags
}

var (
	// plainName matches what any shell and any reader takes as it is.
	plainName = regexp.MustCompile(`^\w[\w.+/-]{0,199}$`)
	plainWord = regexp.MustCompile(`^[\w.+/=:,-]+$`)
)

func flagText(flag, name, fields string) string {
	if !plainName.MatchString(strings.TrimSuffix(name, everything)) && name != everything {
		name = strconv.QuoteToASCII(name)
	}
	text := strings.ReplaceAll(name+"="+escape(strings.Join(strings.Fields(fields), "")), "'", `\x27`)
	if !plainWord.MatchString(text) {
		text = "'" + text + "'"
	}
	return "--" + flag + " " + text
}

// cutName splits NAME=REST, after taking off quotes that no shell has taken off.
func cutName(text string) (name, rest string, err error) {
	text = strings.TrimSpace(text)
	first, start := utf8.DecodeRuneInString(text)
	last, end := utf8.DecodeLastRuneInString(text)
	if strings.ContainsRune(`'"‘“`, first) && strings.ContainsRune(`'"’”`, last) && start < len(text) {
		text = text[start : len(text)-end]
	}
	if quoted, err := strconv.QuotedPrefix(text); err == nil && text[0] == '"' {
		if rest, ok := strings.CutPrefix(strings.TrimSpace(text[len(quoted):]), "="); ok {
			name, err = strconv.Unquote(quoted)
			return name, rest, err
		}
	}
	name, rest, ok := strings.Cut(text, "=")
	if !ok {
		return "", "", strconv.ErrSyntax
	}
	return strings.TrimSpace(name), rest, nil
}

func set[V any](m *map[string]V, name string, v V) {
	if *m == nil {
		*m = map[string]V{}
	}
	(*m)[name] = v
}

// merge refuses to give a name a second layout.
func merge[V comparable](into *map[string]V, from map[string]V) error {
	for name, v := range from {
		if old, ok := (*into)[name]; ok && old != v {
			return invalid(fmt.Errorf("%.100q has another layout on an earlier line", name))
		}
		set(into, name, v)
	}
	return nil
}

func invalid(err error) error { return fmt.Errorf("%w: %w", recman.ErrInvalid, err) }
