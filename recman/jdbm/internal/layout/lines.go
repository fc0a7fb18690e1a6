package layout

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxFile bounds a file of layouts.
const maxFile = 16 << 20

// EachLine calls use with each line of a file of layouts that is neither blank
// nor a comment, and adds the line's number to an error. The file may be in any
// form of Unicode, with any line ends.
func EachLine(r io.Reader, use func(line string) error) error {
	data, err := io.ReadAll(io.LimitReader(r, maxFile+1))
	if err == nil && len(data) > maxFile {
		err = fmt.Errorf("it is longer than %d MiB", maxFile>>20)
	}
	if wide := wideEncoding(data); err == nil && wide != nil {
		data, err = wide.NewDecoder().Bytes(data)
	}
	if err != nil {
		return err
	}
	number := 0
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data))) {
		number++
		switch line = strings.TrimFunc(line, isBlank); {
		case line == "" || line[0] == '#':
		case !utf8.ValidString(line) || strings.ContainsRune(line, 0):
			return fmt.Errorf("line %d: %.60q is not UTF-8: save the file as UTF-8", number, line)
		default:
			if err := use(line); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	return nil
}

// isBlank takes in what editors add unseen: byte-order marks, spaces of no
// width, and the end mark of DOS.
func isBlank(r rune) bool {
	return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' || r == '\x1a'
}

// wideEncoding goes by the first character, which is a byte-order mark or ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	for _, e := range []encoding.Encoding{
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
		utf.UTF16(utf.LittleEndian, utf.IgnoreBOM), utf.UTF16(utf.BigEndian, utf.IgnoreBOM),
	} {
		head, _ := e.NewDecoder().Bytes(data[:min(len(data), 4)])
		if first, _ := utf8.DecodeRune(head); first == '\uFEFF' || first < utf8.RuneSelf && !bytes.HasPrefix(head, []byte{0}) {
			return e
		}
	}
	return nil
}
