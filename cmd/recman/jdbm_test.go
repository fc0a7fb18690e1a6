package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func jdbmFixture(name string) string {
	return must(filepath.Abs(filepath.Join("../../recman/jdbm/testdata", name, "data")))
}

func TestJdbmLayouts(t *testing.T) {
	sh, src := newShell(t), jdbmFixture("apache4k-custom")
	first := report[jdbmReport](sh, "import-jdbm", src, "first.db")
	assert.Equal(t, opaqueReport{131090, []string{"people"}, "Write$Login", "Write$People", 3, 3, 3}, first.Opaque[0])

	sh.write("layouts.txt", strings.Join(first.Suggested, "\r\n"))
	second := report[jdbmReport](sh, "import-jdbm", src, "s.db", "--layouts", "layouts.txt", "--natural-jdk",
		"--tree", "people=utf:name=utf,born=long,tags=int*utf", "--records", "origin=x=int,y=int")
	assert.Zero(t, second.OpaqueEntries+second.Kept)
	assert.Contains(t, sh.ok("ls", "s.db", "people", "--json"), `{"name":"Ada","born":1815,"tags":["maths","engines"]}`)
	assert.JSONEq(t, `{"x":5,"y":6}`, sh.ok("get", "s.db", "origin"))
	assert.Contains(t, sh.ok("get", "s.db", "jdk"), `"fr-FR"`)

	out, _, _ := sh.run("jdbm-structs", src, "--layouts", "layouts.txt")
	assert.Contains(t, out, `btree.New[string, []any]("people")`)

	sh.write("bad.txt", "\ntree people=utf")
	sh.fails(exitFailed, "bad.txt: line 2", "import-jdbm", src, "new.db", "--layouts", "bad.txt")
	sh.fails(exitUsage, `unknown type "str"`, "import-jdbm", src, "new.db", "--tree", "people=str:")
	sh.fails(exitUsage, "takes no layouts", "import-jdbm", src, "new.db", "--raw", "--records", "*=utf")
	sh.fails(exitFailed, "no such tree", "import-jdbm", src, "new.db", "--tree", "nobody=utf:")
}

func TestJdbmKeepsAmbiguousRecords(t *testing.T) {
	sh, src := newShell(t), jdbmFixture("jdbm24-chance")
	assert.EqualValues(t, 9, report[jdbmReport](sh, "import-jdbm", src, "first.db").Ambiguous)
	assert.Zero(t, report[jdbmReport](sh, "import-jdbm", src, "s.db", "--keep-ambiguous").Ambiguous)
	assert.Equal(t, "25", sh.ok("get", "s.db", "text-25", "--raw"))
}
