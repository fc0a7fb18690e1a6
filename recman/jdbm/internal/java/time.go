package java

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/cursor"
)

func date(s state) any {
	b, ok := s.block(8)
	if !ok || len(s.data) != 1 {
		return nil
	}
	return time.UnixMilli(int64(binary.BigEndian.Uint64(b))).UTC()
}

// timestamp takes the seconds from Date and the fraction from its own field.
func timestamp(s state) any {
	t, isDate := date(s).(time.Time)
	nanos, ok := s.field("nanos").(int32)
	if !isDate || !ok {
		return nil
	}
	return time.Unix(t.Unix(), int64(nanos)).UTC()
}

// The classes of java.time are all written as one, whose data starts with a tag.
const (
	tagDuration       = 1
	tagInstant        = 2
	tagLocalDate      = 3
	tagLocalTime      = 4
	tagLocalDateTime  = 5
	tagZonedDateTime  = 6
	tagZoneRegion     = 7
	tagZoneOffset     = 8
	tagOffsetTime     = 9
	tagOffsetDateTime = 10
	tagYear           = 11
	tagYearMonth      = 12
	tagMonthDay       = 13
	tagPeriod         = 14
)

const clockLayout = "15:04:05.999999999"

// javaTime reads those classes that Go has a type or a usual text for.
func javaTime(s state) any { return readTime(s, (*timeReader).value) }

func readTime(s state, read func(*timeReader) any) any {
	if len(s.data) != 1 || !isBlock(s.data[0]) {
		return nil
	}
	r := timeReader{cursor.New(s.data[0].(Block))}
	if v := read(&r); r.End() == nil {
		return v
	}
	return nil
}

type timeReader struct{ cursor.Cursor }

func (r *timeReader) value() any {
	switch r.U8() {
	case tagDuration:
		const most = math.MaxInt64/int64(time.Second) - 3 // with room for any nanoseconds
		if seconds, nanos := r.I64(), r.I32(); -most <= seconds && seconds <= most {
			return seconds*int64(time.Second) + int64(nanos)
		}
	case tagInstant:
		return time.Unix(r.I64(), int64(r.I32())).UTC()
	case tagLocalDate:
		return r.day().Format(time.DateOnly)
	case tagLocalTime:
		return time.Time{}.Add(r.clock()).Format(clockLayout)
	case tagLocalDateTime:
		return r.dateTime()
	case tagOffsetDateTime:
		return r.dateTime() + r.offset()
	case tagZonedDateTime:
		text := r.dateTime() + r.offset()
		if r.U8() == tagZoneRegion {
			return text + "[" + string(r.Bytes(int64(r.U16()))) + "]"
		}
		r.offset() // the same again, as the zone
		return text
	}
	return nil
}

func (r *timeReader) day() time.Time {
	return time.Date(int(r.I32()), time.Month(r.U8()), int(r.U8()), 0, 0, 0, 0, time.UTC)
}

// clock reads a time of day. A part that is inverted has only zeros after it.
func (r *timeReader) clock() (sum time.Duration) {
	for _, unit := range []time.Duration{time.Hour, time.Minute, time.Second} {
		part := time.Duration(int8(r.U8()))
		if part < 0 {
			return sum + ^part*unit
		}
		sum += part * unit
	}
	return sum + time.Duration(r.I32())
}

func (r *timeReader) dateTime() string {
	return r.day().Add(r.clock()).Format(time.DateOnly + "T" + clockLayout)
}

// offset reads a count of quarter hours, or a mark and then a count of seconds.
func (r *timeReader) offset() string {
	const quarterHour, mark = 900, 127
	seconds, layout := int(int8(r.U8()))*quarterHour, "Z07:00"
	if seconds == mark*quarterHour {
		seconds = int(r.I32())
	}
	if seconds%60 != 0 {
		layout += ":00"
	}
	return time.Time{}.In(time.FixedZone("", seconds)).Format(layout)
}
