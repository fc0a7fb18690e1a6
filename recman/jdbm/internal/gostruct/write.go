package gostruct

import (
	"bytes"
	"fmt"
	"go/format"
	"go/token"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
)

// CheckPackage returns an error unless name can name a package.
func CheckPackage(name string) error {
	if !token.IsIdentifier(name) || name == "_" {
		return fmt.Errorf("%q is not a Go package name", name)
	}
	return nil
}

type field struct{ key, goType, signature string }

type writer struct {
	*Model
	names   map[string]string
	taken   scope // in the package
	imports map[string]bool
	links   map[string]*shape // by class: the links that stand in for it
}

// Write writes a Go file with the maps, and a struct for each class that has been observed.
func (m *Model) Write(out io.Writer, pkg string) error {
	classes := slices.Sorted(maps.Keys(m.classes))
	taken := scope{}
	w := writer{m, typeNames(classes, taken), taken, map[string]bool{}, map[string]*shape{}}
	fields := map[string][]field{}
	for _, class := range classes {
		w.links[class] = new(shape)
	}
	for _, class := range classes {
		fields[class] = w.fieldsOf(class)
	}
	declarations := w.declarations()

	var b bytes.Buffer
	fmt.Fprintf(&b, "// Structs for the Java classes in a jdbm database, from recman jdbm-structs.\n\npackage %s\n", pkg)
	if len(w.imports) > 0 {
		b.WriteString("\nimport (\n")
		for _, path := range slices.Sorted(maps.Keys(w.imports)) {
			if path != btreePath {
				fmt.Fprintf(&b, "%q\n", path)
			}
		}
		if w.imports[btreePath] {
			fmt.Fprintf(&b, "\n%q\n", btreePath)
		}
		b.WriteString(")\n")
	}
	b.WriteString(declarations)
	for _, class := range classes {
		w.writeStruct(&b, class, fields[class])
	}
	source, err := format.Source(b.Bytes())
	if err != nil {
		return err
	}
	_, err = out.Write(source)
	return err
}

// fieldsOf lists the declared fields in their order, and then what else was seen.
func (w *writer) fieldsOf(class string) []field {
	use, shapes := w.census[class], w.classes[class]
	if use == nil {
		use = &convert.ClassUse{Fields: w.laidOut[class]}
	}
	keys := slices.Clone(use.Fields)
	for _, key := range slices.Sorted(maps.Keys(shapes)) {
		if _, declared := use.Signatures[key]; !declared && w.census[class] != nil {
			keys = append(keys, key)
		}
	}
	var fields []field
	for _, key := range keys {
		if s := shapes[key]; s != nil {
			signature := use.Signatures[key]
			fields = append(fields, field{key, w.goType(s, signature), signature})
		}
	}
	return fields
}

func (w *writer) writeStruct(b *bytes.Buffer, class string, fields []field) {
	if w.links[class].cycles && w.classes[class][convert.KeyCycle] == nil {
		fields = append(fields, field{key: convert.KeyCycle, goType: "int"})
	}
	if w.links[class].refs && w.classes[class][convert.KeyRef] == nil {
		fields = append(fields, field{key: convert.KeyRef, goType: "int"})
	}
	what := "the Java class " + commented(class)
	if w.census[class] == nil {
		what = "what a layout reads"
	}
	fmt.Fprintf(b, "\n// %s is %s.\ntype %[1]s struct {\n", w.names[class], what)
	taken := scope{}
	for _, f := range fields {
		switch {
		case !fitsTag(f.key):
			fmt.Fprintf(b, "// No tag can name the field %q.\n", f.key)
		case strings.HasPrefix(f.key, "@"):
			fmt.Fprintf(b, "%s %s `msgpack:\"%s,omitempty\"`\n", taken.claim("Java"+fieldName(f.key)), f.goType, f.key)
		default:
			fmt.Fprintf(b, "%s %s `msgpack:\"%s\"`%s\n", taken.claim(fieldName(f.key)), f.goType, f.key, remark(f))
		}
	}
	b.WriteString("}\n")
}

// remark gives the Java type of a field where the Go type hides it.
func remark(f field) string {
	class := classOf(f.signature)
	if class == "" || class == "java.lang.String" || f.goType != "string" && f.goType != "any" {
		return ""
	}
	return " // " + commented(class)
}

// classOf returns the class in a signature such as "Ljava/lang/String;", or "".
func classOf(signature string) string {
	if name, ok := strings.CutPrefix(signature, "L"); ok {
		return strings.ReplaceAll(strings.TrimSuffix(name, ";"), "/", ".")
	}
	return ""
}

type goScalar struct {
	kind kind
	name string
	path string // to import
}

var usualTypes = map[kind]goScalar{
	boolean: {name: "bool"}, integer: {name: "int64"}, single: {name: "float32"}, double: {name: "float64"},
	text: {name: "string"}, binary: {name: "[]byte"}, timestamp: {name: "time.Time", path: "time"},
}

// declaredTypes has the Go type for a signature, and the values that it holds.
var declaredTypes = map[string]goScalar{
	"B": {integer, "int8", ""}, "Ljava/lang/Byte;": {integer, "*int8", ""},
	"S": {integer, "int16", ""}, "Ljava/lang/Short;": {integer, "*int16", ""},
	"C": {integer, "rune", ""}, "Ljava/lang/Character;": {integer, "*rune", ""},
	"I": {integer, "int32", ""}, "Ljava/lang/Integer;": {integer, "*int32", ""},
	"J": {integer, "int64", ""}, "Ljava/lang/Long;": {integer, "*int64", ""},
	"F": {single, "float32", ""}, "Ljava/lang/Float;": {single, "*float32", ""},
	"D": {double, "float64", ""}, "Ljava/lang/Double;": {double, "*float64", ""},
	"Z": {boolean, "bool", ""}, "Ljava/lang/Boolean;": {boolean, "*bool", ""},

	"[B":                     {binary, "[]byte", ""},
	"Ljava/lang/String;":     {text, "string", ""},
	"Ljava/math/BigInteger;": {text, "*big.Int", "math/big"},
	"Ljava/math/BigDecimal;": {text, "string", ""},
	"Ljava/util/UUID;":       {text, "string", ""},
	"Ljava/util/Date;":       {timestamp, "time.Time", "time"},
}

func (w *writer) goType(s *shape, signature string) string {
	class := s.class
	if s.kind == unseen {
		class = classOf(signature)
	}
	if links := w.links[class]; links != nil && (s.kind == unseen || s.kind == instance) {
		links.cycles, links.refs = links.cycles || s.cycles, links.refs || s.refs
		return "*" + w.names[class]
	}
	if s.cycles || s.refs || s.kind == mixed {
		return "any"
	}
	if t, ok := declaredTypes[signature]; ok && (s.kind == unseen || s.kind == t.kind) {
		return w.scalarType(t, s)
	}
	elementSignature, isArray := strings.CutPrefix(signature, "[")
	switch {
	case s.kind == list && isArray:
		return "[]" + w.goType(s.element, elementSignature)
	case s.kind == list:
		return "[]" + w.goType(s.element, "")
	case s.kind == dictionary:
		return w.mapType(s)
	case s.kind == unseen && isArray && len(elementSignature) == 1:
		return "[]" + w.goType(s, elementSignature)
	case s.kind == unseen:
		return "any"
	}
	return w.scalarType(usualTypes[s.kind], s)
}

// scalarType uses a pointer where a null was seen, unless the zero value is as good.
func (w *writer) scalarType(t goScalar, s *shape) string {
	if t.path != "" {
		w.imports[t.path] = true
	}
	if s.null && s.kind != unseen && s.kind != text && s.kind != binary && t.name[0] != '*' {
		return "*" + t.name
	}
	return t.name
}

func (w *writer) mapType(s *shape) string {
	key := s.key
	if _, scalar := usualTypes[key.kind]; !scalar || key.kind == binary || key.null || key.cycles || key.refs {
		return "any"
	}
	return "map[" + w.goType(key, "") + "]" + w.goType(s.element, "")
}
