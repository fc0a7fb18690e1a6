package layout

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The limits of a layout, far above what a serializer needs.
const (
	maxText  = 4096
	maxDepth = 16
)

type parser struct {
	rest  string
	depth int
	err   error
}

// Parse parses a layout. Blank text gives nil, which stands for no layout.
func Parse(text string) (*Layout, error) {
	if text = strings.TrimSpace(text); text == "" {
		return nil, nil
	} else if len(text) > maxText {
		return nil, fmt.Errorf("a layout is longer than %d bytes", maxText)
	}
	p, l := parser{rest: text}, &Layout{text: text}
	for more := true; more; more = p.take("|") {
		l.choices = append(l.choices, p.fields())
	}
	if p.rest != "" {
		p.expected("a comma")
	}
	if p.err != nil {
		return nil, fmt.Errorf("layout %q: %w", text, p.err)
	}
	return l, nil
}

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err, p.rest = fmt.Errorf(format, args...), ""
	}
}

func (p *parser) expected(what string) {
	if p.rest == "" {
		p.fail("expected %s at the end", what)
	}
	p.fail("expected %s before %.20q", what, p.rest)
}

func (p *parser) skip(n int) { p.rest = strings.TrimSpace(p.rest[n:]) }

func (p *parser) take(mark string) bool {
	found := strings.HasPrefix(p.rest, mark)
	if found {
		p.skip(len(mark))
	}
	return found
}

// token takes a name, a word or a number, if one is next.
func (p *parser) token() string {
	after := strings.TrimLeftFunc(p.rest, func(r rune) bool {
		return r == '_' || r == '$' || unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark)
	})
	token := p.rest[:len(p.rest)-len(after)]
	p.skip(len(token))
	return token
}

func (p *parser) fields() (fields []field) {
	for more := true; more; more = p.take(",") {
		before := p.rest
		name := p.token()
		if name == "" || !p.take("=") {
			name, p.rest = "", before
		} else if name != skipped && slices.Contains(namesOf(fields), name) {
			p.fail("two fields are named %q", name)
		}
		f := p.field()
		f.name = name
		fields = append(fields, f)
	}
	if namesOf(fields) != nil && slices.ContainsFunc(fields, func(f field) bool { return f.name == "" }) {
		p.fail("name all the fields of a list, or none")
	}
	return fields
}

func (p *parser) field() (f field) {
	if p.depth++; p.depth > maxDepth {
		p.fail("it nests deeper than %d levels", maxDepth)
	}
	defer func() { p.depth-- }()
	if p.take("?") {
		return field{form: optional, inner: []field{p.field()}}
	}
	token := p.token()
	f.word, f.fixed = p.meaning(token)
	switch {
	case p.take("*"):
		f.form, f.inner = repeated, []field{p.field()}
	case p.take("("):
		if f.form, f.inner = framed, p.fields(); !p.take(")") {
			p.expected(`")"`)
		}
		if token == "" {
			f.form = grouped
		} else if strings.EqualFold(token, "java") {
			f.form, f.word = streamed, nil
		}
	case token == "":
		p.expected("a field")
	case f.word == nil:
		p.expected(`"(" or "*" after a number`)
	}
	if f.form != single && f.word != nil && !f.word.counts {
		p.fail("%s cannot be a length or a count", f.word.name)
	}
	return f
}

// meaning returns the word or the number that a token is, if there is a token.
func (p *parser) meaning(token string) (*word, int64) {
	if first, _ := utf8.DecodeRuneInString(token); token == "" {
		return nil, 0
	} else if unicode.IsDigit(first) {
		n, err := strconv.ParseInt(token, 10, 32)
		if err != nil || n == 0 {
			p.fail("%s is no number from 1 to 2147483647", token)
		}
		return nil, n
	}
	var known []string
	for i := range words {
		if strings.EqualFold(words[i].name, token) {
			return &words[i], 0
		}
		known = append(known, words[i].name)
	}
	p.fail("unknown type %q; the types are %s", token, strings.Join(known, ", "))
	return nil, 0
}
