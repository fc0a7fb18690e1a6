package workload

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"strconv"
	"strings"

	"github.com/gojdbm/gojdbm/bench/internal/store"
)

// usualPackages is about how many Debian has.
const usualPackages = 64_000

// packageList returns up to n packages with different names, in random order, and
// says where they are from. They are Debian's if apt knows enough of them.
func packageList(ctx context.Context, n int) (list []store.Package, source string) {
	text, _ := exec.CommandContext(ctx, "apt-cache", "dumpavail").Output() // without apt there are none
	list, source = parsePackages(string(text)), "Debian's packages"
	if len(list) < n*3/4 {
		list, source = generatePackages(n), "generated packages"
	}
	rand.New(rand.NewPCG(0, 0)).Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	return list[:min(n, len(list))], source
}

// parsePackages reads paragraphs of "Field: value" lines, and keeps the first of each name.
func parsePackages(text string) (list []store.Package) {
	seen := map[string]bool{}
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		var p store.Package
		var size string
		fields := map[string]*string{
			"Package": &p.Name, "Version": &p.Version, "Section": &p.Section, "Maintainer": &p.Maintainer,
			"Description": &p.Description, "Depends": &p.Depends, "Size": &size,
		}
		for line := range strings.SplitSeq(paragraph, "\n") {
			if name, value, _ := strings.Cut(line, ": "); fields[name] != nil {
				*fields[name] = strings.Clone(value)
			}
		}
		if p.Size, _ = strconv.ParseInt(size, 10, 64); p.Name != "" && p.Size > 0 && !seen[p.Name] {
			seen[p.Name], list = true, append(list, p)
		}
	}
	return list
}

// generatePackages makes packages whose fields are about as long as Debian's.
func generatePackages(n int) []store.Package {
	random := rand.New(rand.NewPCG(1, 1))
	text := func(mean int) string {
		letters := make([]byte, 1+random.IntN(2*mean-1))
		for i := range letters {
			letters[i] = byte('a' + random.IntN(26))
		}
		return string(letters)
	}
	prefixes := []string{"lib", "lib", "python3-", "golang-", ""}
	list := make([]store.Package, n)
	for i := range list {
		list[i] = store.Package{
			Name: fmt.Sprint(prefixes[i%len(prefixes)], text(7), "-", i), Version: text(11), Section: text(6),
			Maintainer: text(65), Description: text(47), Depends: text(150), Size: 1000 + random.Int64N(1000<<random.IntN(14)),
		}
	}
	return list
}
