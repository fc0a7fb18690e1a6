package java

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// maxJoined bounds text that is put together from fields, which any number of
// instances could share.
const maxJoined = 64 << 10

// naturalForms are the meanings that apply only on request. They go by the exact
// class, since a subclass can hold more.
var naturalForms = map[string]meaning{
	"java.net.URL":                       url,
	"java.net.URI":                       textField("string"),
	"java.net.InetAddress":               inet4, // which is how an Inet4Address is written
	"java.net.Inet6Address":              inet6,
	"java.io.File":                       textField("path"),
	"java.util.Locale":                   locale,
	"java.util.Currency":                 textField("currencyCode"),
	"java.util.BitSet":                   bitSet,
	"java.util.regex.Pattern":            pattern,
	"java.util.GregorianCalendar":        calendar,
	"java.util.JapaneseImperialCalendar": calendar,
	"sun.util.BuddhistCalendar":          calendar,
	"sun.util.calendar.ZoneInfo":         textField("ID"),
	"java.time.Ser":                      func(s state) any { return readTime(s, (*timeReader).other) },
}

// Naturalize replaces the fields and data of o by text, a time or an array, if
// it is of a JDK class that has such a form and parsing does not give it.
func (o *Object) Naturalize() {
	if form := naturalForms[o.Class.Name]; form != nil && o.Content == nil {
		if content := form(state{o.Class, o.Fields, o.Data}); content != nil {
			o.Content, o.Fields, o.Data = content, nil, nil
		}
	}
}

func (s state) text(name string) string {
	text, _ := s.field(name).(string)
	return text
}

func textField(name string) meaning {
	return func(s state) any {
		if text, ok := s.field(name).(string); ok {
			return text
		}
		return nil
	}
}

// joined puts each mark before the field that follows it, unless that is empty.
func (s state) joined(start string, marksAndFields ...string) any {
	parts, size := []string{start}, len(start)
	for i := 0; i < len(marksAndFields); i += 2 {
		if text := s.text(marksAndFields[i+1]); text != "" {
			parts, size = append(parts, marksAndFields[i], text), size+len(text)
		}
	}
	if size > maxJoined {
		return nil
	}
	return strings.Join(parts, "")
}

func url(s state) any {
	protocol := s.text("protocol")
	if protocol == "" || len(protocol) > maxNameBytes {
		return nil
	}
	return s.joined(protocol+":", "//", "authority", "", "file", "#", "ref")
}

// locale gives a BCP 47 tag.
func locale(s state) any {
	tag, ok := s.joined(cmp.Or(s.text("language"), "und"), "-", "script", "-", "country", "-", "variant", "-", "extensions").(string)
	if !ok {
		return nil
	}
	return strings.ReplaceAll(tag, "_", "-")
}

func inet4(s state) any {
	address, ok := s.field("address").(int32)
	if !ok {
		return nil
	}
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(address)))).String()
}

func inet6(s state) any {
	raw, _ := s.field("ipaddress").([]byte)
	address, ok := netip.AddrFromSlice(raw)
	if !ok {
		return nil
	}
	if scope, _ := s.field("scope_id").(int32); scope > 0 && s.text("ifname") == "" {
		address = address.WithZone(strconv.Itoa(int(scope)))
	}
	return s.joined(address.String(), "%", "ifname")
}

// bitSet gives the indexes of the bits that are set. A shared array is left as a
// field, as in keysOf.
func bitSet(s state) any {
	words, ok := ContentOf[Primitives](s.field("bits"))
	if !ok || words.Type != 'J' || s.field("bits").(*Object).Shared || words.Len() > 1<<20 {
		return nil
	}
	indexes := Primitives{Type: 'I'}
	for i := range words.Len() {
		for word := binary.BigEndian.Uint64(words.Data[8*i:]); word != 0; word &= word - 1 {
			indexes.Data = binary.BigEndian.AppendUint32(indexes.Data, uint32(64*i+bits.TrailingZeros64(word)))
		}
	}
	return indexes
}

// pattern writes the flags into the expression. Two of them have no letter.
func pattern(s state) any {
	const letters = "dixm-su-U" // by bit
	flags, hasFlags := s.field("flags").(int32)
	if _, ok := s.field("pattern").(string); !ok || !hasFlags || flags>>len(letters) != 0 {
		return nil
	}
	var set []byte
	for bit := range len(letters) {
		if flags&(1<<bit) != 0 {
			set = append(set, letters[bit])
		}
	}
	if len(set) == 0 {
		return s.text("pattern")
	} else if strings.Contains(string(set), "-") {
		return nil
	}
	return s.joined("(?"+string(set)+")", "", "pattern")
}

func calendar(s state) any {
	millis, ok := s.field("time").(int64)
	if !ok || s.field("isTimeSet") != true {
		return nil
	}
	return time.UnixMilli(millis).UTC()
}

// other reads the classes of java.time that value does not, as Java prints them.
func (r *timeReader) other() any {
	switch r.U8() {
	case tagZoneRegion:
		return UTF(&r.Cursor)
	case tagZoneOffset:
		return r.offset()
	case tagOffsetTime:
		return time.Time{}.Add(r.clock()).Format(clockLayout) + r.offset()
	case tagYear:
		return strconv.Itoa(int(r.I32()))
	case tagYearMonth:
		return fmt.Sprintf("%.4d-%02d", r.I32(), r.U8())
	case tagMonthDay:
		return fmt.Sprintf("--%02d-%02d", r.U8(), r.U8())
	case tagPeriod:
		text := ""
		for _, unit := range "YMD" {
			if n := r.I32(); n != 0 {
				text += fmt.Sprintf("%d%c", n, unit)
			}
		}
		return "P" + cmp.Or(text, "0D")
	}
	return nil
}
