package layout

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
)

const (
	maxFields = 16 // of a guess
	beamWidth = 24
	// A guess of several fields must save bits over plain bytes: some in each
	// sample, and in all more than a free choice of fields saves in random bytes.
	savingPerSample = 2
	savingPerField  = 6
	savingAtLeast   = 16
)

// candidates returns the fields that guesses are made of, likelier ones first.
func candidates(ofJDBM2 bool) []*Layout {
	elements := strings.Fields("utf java long int double float short int(text) int(chars) int(java) int(long) int(int) int(utf) int(bytes)")
	paired := strings.Fields("utf long int double java int(text)")
	tripled := paired[:4]
	counts := strings.Fields("int* short* ubyte* *")
	others := strings.Fields("text chars byte boolean fliplong flipint ubyte(text) ushort(java) ushort(bytes) ?utf ?long ?int ?double ?java")
	if ofJDBM2 {
		elements = append(elements, strings.Fields("packed packed(text) packed(java) packed(bytes) jdbm2")...)
		paired, counts = append(paired, "packed"), append(counts, "packed*")
	}
	texts := slices.Concat(elements[:1], others[:1], elements[1:], others[1:])
	for _, a := range paired {
		for _, b := range paired {
			elements = append(elements, "("+a+","+b+")")
		}
	}
	for _, count := range counts {
		for _, element := range elements {
			texts = append(texts, count+element)
		}
	}
	for _, a := range tripled {
		for _, b := range tripled {
			for _, c := range tripled {
				texts = append(texts, "int*("+a+","+b+","+c+")")
			}
		}
	}
	for _, head := range []string{"utf", "long", "int"} { // such as the postings of an index
		for _, element := range tripled {
			texts = append(texts, "int*("+head+",int*"+element+")")
		}
	}
	all := make([]*Layout, len(texts))
	for i, text := range texts {
		all[i], _ = Parse(text) // they are all valid
	}
	return all
}

// A path is the first fields of a guess, and where they leave each sample.
type path struct {
	text  string
	at    []input
	left  int64
	price price
}

// rank is what a path would cost if the rest stayed bytes.
func (p *path) rank() int64 { return p.price.total() + bitsPerByte*p.left }

// search returns the cheapest fields that use up every sample, or "". It is a
// beam search, a field at a time.
func (g *Guesser) search(samples []input) string {
	start := &path{at: samples}
	for i := range samples {
		start.left += int64(samples[i].left())
	}
	best := &path{price: price{bits: unlikely}}
	cheapest := map[uint64]int64{} // by where a path ends
	beam := []*path{start}
	for stop := g.work - workPerSearch; len(beam) > 0 && strings.Count(beam[0].text, " ") < maxFields; {
		next := map[uint64]*path{}
		for _, from := range beam {
			for i := 0; i < len(g.candidates) && g.work > stop; i++ {
				p := g.extend(from, g.candidates[i])
				if p == nil || p.price.total() >= best.price.total() {
					continue
				}
				if end := p.place(); p.left == 0 {
					best = p
				} else if cost, seen := cheapest[end]; !seen || p.price.total() < cost {
					cheapest[end], next[end] = p.price.total(), p
				}
			}
		}
		beam = beam[:0]
		for _, p := range next {
			beam = append(beam, p)
		}
		slices.SortFunc(beam, func(a, b *path) int { return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(a.text, b.text)) })
		beam = beam[:min(len(beam), beamWidth)]
	}
	n, saving := int64(len(samples)), bitsPerByte*start.left-best.price.bits
	alone := best.price.fields <= n && saving >= -bitsPerByte*n // such as a hash in a long
	fields := strings.Fields(best.text)
	if !alone && saving < savingPerSample*n+savingPerField*int64(len(fields))+savingAtLeast {
		return ""
	}
	return strings.Join(fields, ",")
}

// place is a hash of the positions in all samples.
func (p *path) place() (hash uint64) {
	for i := range p.at {
		hash = hash*1099511628211 + uint64(p.at[i].left())
	}
	return hash
}

// extend returns from with one more field, or nil if some sample has no such field.
func (g *Guesser) extend(from *path, next *Layout) *path {
	const workPerField = 64
	f := &next.choices[0][0]
	g.price, g.at, g.values = from.price, g.at[:0], g.values[:0]
	var left int64
	for _, in := range from.at {
		g.at = append(g.at, in)
		at := &g.at[len(g.at)-1]
		fields := g.price.fields
		g.values = append(g.values, g.metered.field(at, f))
		g.work -= workPerField * (1 + g.price.fields - fields)
		if !at.OK() {
			g.work -= int64(in.left() / 16)
			return nil
		}
		if g.work -= int64(in.left() - at.left()); g.price.bits == unlikely {
			return nil
		}
		left += int64(at.left())
	}
	if left == from.left || !supports(f, g.values) {
		return nil
	}
	return &path{from.text + " " + next.text, slices.Clone(g.at), left, g.price}
}

// infer returns a layout that fits the samples, or nil. If each is a whole Java
// stream, it looks for the fields inside.
func (g *Guesser) infer(samples [][]byte) *Layout {
	const longestNumber = 8
	blank := func(data []byte) bool { return len(data) > longestNumber && len(bytes.Trim(data, "\x00")) == 0 }
	if !slices.ContainsFunc(samples, func(data []byte) bool { return !blank(data) }) {
		return nil // any numbers would do
	}
	other := func(data []byte) bool { return len(data) > 0 && !java.StartsStream(data) }
	if slices.ContainsFunc(samples, java.StartsStream) && slices.ContainsFunc(samples, other) {
		return nil // only a layout that takes a stream's header for numbers would fit both
	}
	var plain, streams []input
	for _, data := range samples {
		in := newInput(data)
		plain = append(plain, in)
		if stream := g.plain.stream(&in); in.OK() {
			streams = append(streams, stream)
		}
	}
	var text string
	if len(streams) < len(samples) {
		text = g.search(plain)
	} else if text = g.search(streams); text != "" && text != "java" {
		text = "java(" + text + ")"
	}
	if text == "" && areUUIDs(samples) {
		text = "long,long"
	}
	l, _ := Parse(text) // it is made of valid fields
	return l
}

// areUUIDs reports whether the samples have one UUID version, and the usual
// variant. Their other bits are random, so a search finds nothing in them.
func areUUIDs(samples [][]byte) bool {
	const size, versionAt, variantAt, tooFew = 16, 6, 8, 2
	return len(samples) > tooFew && !slices.ContainsFunc(samples, func(data []byte) bool {
		return len(data) != size || data[variantAt]>>6 != 0b10 || data[versionAt]>>4 != samples[0][versionAt]>>4
	})
}
