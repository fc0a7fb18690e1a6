package gojdbm_test

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"
)

// TestDocsAreSound checks each Markdown file. A relative link must lead to a
// file, and its anchor to a heading. A Go sample must be a part of one Go file,
// line for line but for spacing, where a line "// ..." skips any lines.
func TestDocsAreSound(t *testing.T) {
	m := readManual(t, os.DirFS("."))
	require.NotEmpty(t, m.pages["README.md"].links)
	require.NotEmpty(t, m.pages["README.md"].samples)
	for _, fault := range m.faults() {
		t.Error(fault)
	}
}

func TestFaultsInDocsAreFound(t *testing.T) {
	sample := func(code string) string { return "```go\n" + code + "\n```\n" }
	for markdown, want := range map[string]string{
		"[a](b.md#the-dbopen-call) [a](b.md#again-1) [a](../src/) [a](/src/a.go) [a](https://example.com/x)": "",
		"# Top\r\n[a](#top) `[a](gone.md)`": "",
		"[a](gone.md)":                      "no such file",
		"[a](B.md)":                         "no such file",
		"![a](gone.svg)":                    "no such file",
		"[a][b]\n\n[b]: gone.md":            "no such file",
		"| a |\n|---|\n| [a](gone.md) |":    "no such file",
		"[a](b.md#again-2)":                 "no such heading",
		"[a](b.md#comment)":                 "no such heading",
		"[a](#again)":                       "no such heading",
		sample("  one()\n  two()"):          "",
		sample("one()\n// ...\nthree()"):    "",
		sample("one()\nthree()"):            "in no Go file",
		sample("three()\n// ...\none()"):    "in no Go file",
		sample("one()\n// ...\nother()"):    "in no Go file",
		sample("ne()"):                      "in no Go file",
		sample("uncompiled()"):              "in no Go file",
		sample("ignored()"):                 "in no Go file",
	} {
		faults := readManual(t, fstest.MapFS{
			"docs/a.md":         {Data: []byte(markdown)},
			"docs/b.md":         {Data: []byte("# The `DB.Open` call\n## Again\n## Again\n```sh\n# comment\n```\n")},
			"src/a.go":          {Data: []byte("\tone()\r\n\ttwo()\r\n\tthree()\r\n")},
			"src/b.go":          {Data: []byte("other()\n")},
			"src/c.go":          {Data: []byte("//go:build ignore\nignored()\n")},
			"src/testdata/a.go": {Data: []byte("uncompiled()\n")},
		}).faults()
		if want == "" {
			assert.Empty(t, faults, markdown)
		} else if assert.Len(t, faults, 1, markdown) {
			assert.Contains(t, faults[0], want)
		}
	}
}

type manual struct {
	paths   map[string]bool // listed, since Stat ignores case on some systems
	pages   map[string]page
	sources []string // the Go files, in plain lines
}

type page struct {
	anchors, links, samples []string
}

func readManual(t *testing.T, tree fs.FS) manual {
	m := manual{paths: map[string]bool{}, pages: map[string]page{}}
	require.NoError(t, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if name == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		m.paths[name] = true
		ext := path.Ext(name)
		if entry.IsDir() || ext != ".md" && ext != ".go" {
			return nil
		}
		data, err := fs.ReadFile(tree, name)
		if ext == ".md" {
			m.pages[name] = parsePage(data)
		} else if code := plainLines(string(data)); !strings.Contains(name, "testdata/") && !strings.Contains(code, "\n//go:build ignore\n") {
			m.sources = append(m.sources, code)
		}
		return err
	}))
	return m
}

func parsePage(source []byte) (p page) {
	var visit func(ast.Node)
	visit = func(node ast.Node) {
		switch node := node.(type) {
		case *ast.Heading:
			first := anchorOf(textOf(node, source))
			anchor := first
			for n := 1; slices.Contains(p.anchors, anchor); n++ {
				anchor = fmt.Sprintf("%s-%d", first, n)
			}
			p.anchors = append(p.anchors, anchor)
		case *ast.Link:
			p.links = append(p.links, string(node.Destination))
		case *ast.Image:
			p.links = append(p.links, string(node.Destination))
		case *ast.FencedCodeBlock:
			if string(node.Language(source)) == "go" {
				p.samples = append(p.samples, string(node.Lines().Value(source)))
			}
		}
		for child := node.FirstChild(); child != nil; child = child.NextSibling() {
			visit(child)
		}
	}
	visit(goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(source)))
	return p
}

func textOf(node ast.Node, source []byte) (s string) {
	if leaf, ok := node.(*ast.Text); ok {
		return string(leaf.Value(source))
	}
	for child := node.FirstChild(); child != nil; child = child.NextSibling() {
		s += textOf(child, source)
	}
	return s
}

// anchorOf gives the anchor that GitHub makes for a heading.
func anchorOf(heading string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == ' ':
			return '-'
		case r == '-' || r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r):
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

// plainLines drops blank lines and the spacing that gofmt decides. Each line
// gets a newline of its own on both sides, so only whole lines can match.
func plainLines(code string) string {
	var b strings.Builder
	for line := range strings.Lines(code) {
		if words := strings.Fields(line); len(words) > 0 {
			b.WriteString("\n" + strings.Join(words, " ") + "\n")
		}
	}
	return b.String()
}

func (m manual) faults() (faults []string) {
	for name, p := range m.pages {
		for _, link := range p.links {
			if fault := m.linkFault(name, link); fault != "" {
				faults = append(faults, fmt.Sprintf("%s: link to %s: %s", name, link, fault))
			}
		}
		for _, sample := range p.samples {
			parts := strings.Split(plainLines(sample), "\n// ...\n")
			if !slices.ContainsFunc(m.sources, func(code string) bool { return containsInOrder(code, parts) }) {
				faults = append(faults, fmt.Sprintf("%s: this sample is in no Go file:\n%s", name, sample))
			}
		}
	}
	slices.Sort(faults)
	return faults
}

func (m manual) linkFault(from, link string) string {
	u, err := url.Parse(link)
	if err != nil {
		return err.Error()
	}
	target := from
	switch {
	case u.Scheme != "" || u.Host != "":
		return ""
	case path.IsAbs(u.Path):
		target = path.Join(".", u.Path)
	case u.Path != "":
		target = path.Join(path.Dir(from), u.Path)
	}
	if !m.paths[target] {
		return "no such file"
	}
	if p, isPage := m.pages[target]; isPage && u.Fragment != "" && !slices.Contains(p.anchors, u.Fragment) {
		return "no such heading"
	}
	return ""
}

func containsInOrder(s string, parts []string) (found bool) {
	for _, part := range parts {
		if _, s, found = strings.Cut(s, part); !found {
			return false
		}
	}
	return true
}
