package keys

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/fault"
)

const (
	cursorVersion = 1
	// maxCursor is more than the text of a cursor with the longest key and a row id.
	maxCursor = 2 * MaxLen
)

var errCursor = fmt.Errorf("%w: the cursor is malformed, or comes from another map, table or index", fault.ErrInvalid)

// A Pager cuts one page out of a walk over keys. It is for one goroutine.
//
// A cursor stands for a gap between keys, by the least byte string above the gap.
// So it needs no key to exist, and serves walks in both directions. Its text is
//
//	version (1) | that byte string | CRC-32C of the scope and those two (4)
//
// in base64 for URLs, without padding.
type Pager struct {
	scope    string
	backward bool
	left     int    // how many more keys the page takes
	gap      []byte // behind the last key taken
	more     bool   // a key did not fit
}

// NewPager starts a page of n keys. Its cursors serve only the same scope, which
// names what is walked.
func NewPager(scope string, n int, backward bool) *Pager {
	return &Pager{scope: scope, left: n, backward: backward}
}

// Resume returns what is left of span for a walk that goes on from cursor.
func (p *Pager) Resume(span Span, cursor string) (Span, error) {
	switch {
	case p.left < 1:
		return span, fmt.Errorf("%w: a page holds at least 1 item, not %d", fault.ErrInvalid, p.left)
	case cursor == "":
		return span, nil
	case len(cursor) > maxCursor:
		return span, errCursor
	}
	data, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || len(data) <= 1+4 {
		return span, errCursor
	}
	switch gap := data[1 : len(data)-4]; {
	case p.cursorAt(gap) != cursor:
		return span, errCursor
	case p.backward:
		return span.intersect(Span{High: gap}), nil
	default:
		return span.intersect(Span{Low: gap}), nil
	}
}

// Take reports whether the next key of the walk belongs on the page.
func (p *Pager) Take(key []byte) bool {
	if p.more = p.left == 0; p.more {
		return false
	}
	if p.left--; p.left == 0 {
		if p.gap = append(p.gap, key...); !p.backward {
			p.gap = append(p.gap, 0)
		}
	}
	return true
}

// Next returns the cursor of the next page, or "" if the walk ended on this one.
func (p *Pager) Next() string {
	if !p.more {
		return ""
	}
	return p.cursorAt(p.gap)
}

func (p *Pager) cursorAt(gap []byte) string {
	data := append(append([]byte(p.scope), cursorVersion), gap...)
	data = binary.BigEndian.AppendUint32(data, crc.Sum(data))
	return base64.RawURLEncoding.EncodeToString(data[len(p.scope):])
}
