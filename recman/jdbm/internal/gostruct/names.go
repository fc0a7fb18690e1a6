package gostruct

import (
	"strconv"
	"strings"
	"unicode"
)

// words splits a Java name at everything that cannot be in a Go name, and
// capitalizes each part.
func words(name string) []string {
	parts := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	for i, part := range parts {
		runes := []rune(part)
		runes[0] = unicode.ToUpper(runes[0])
		parts[i] = string(runes)
		switch part {
		case "id", "url", "uri", "uuid":
			parts[i] = strings.ToUpper(part)
		}
	}
	return parts
}

// exported joins words into an exported Go name.
func exported(words []string) string {
	name := strings.Join(words, "")
	if name == "" || !unicode.IsUpper([]rune(name)[0]) {
		return "X" + name
	}
	return name
}

// A scope hands out distinct names. It maps each to the last number that was
// added to it.
type scope map[string]int

func (s scope) claim(name string) string {
	claimed := name
	for s[claimed] != 0 {
		s[name]++
		claimed = name + strconv.Itoa(s[name])
	}
	s[claimed] = 1
	return claimed
}

// simpleName returns the words of a class's name without its package and outer
// classes, and then with them.
func simpleName(class string) (simple, full []string) {
	return words(class[strings.LastIndexAny(class, ".$")+1:]), words(class)
}

// typeNames names each class by its simple name if that is unique and a word,
// and by its full name otherwise.
func typeNames(classes []string, taken scope) map[string]string {
	uses := map[string]int{}
	for _, class := range classes {
		simple, _ := simpleName(class)
		uses[exported(simple)]++
	}
	names := map[string]string{}
	for _, class := range classes {
		simple, full := simpleName(class)
		name := exported(simple)
		if uses[name] > 1 || name != strings.Join(simple, "") {
			name = exported(full)
		}
		names[class] = taken.claim(name)
	}
	return names
}

// fieldName names a field. One that a subclass hides comes as "pkg.Class.field".
func fieldName(key string) string {
	dot := strings.LastIndexByte(key, '.')
	if dot < 0 {
		return exported(words(key))
	}
	class, _ := simpleName(key[:dot])
	return exported(append(class, words(key[dot+1:])...))
}

// fitsTag reports whether a struct tag can hold key as it is.
func fitsTag(key string) bool {
	return key != "" && key != "-" && !strings.ContainsFunc(key, func(r rune) bool {
		return !unicode.IsPrint(r) || r == unicode.ReplacementChar || strings.ContainsRune(" ,:'\"`\\()", r)
	})
}

// commented makes text safe for a line comment and for a terminal.
func commented(text string) string {
	quoted := strconv.Quote(text)
	return quoted[1 : len(quoted)-1]
}
