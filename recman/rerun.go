package recman

import (
	"bytes"
	"fmt"
	"io"
	"reflect"
	"weak"

	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/internal/base/record"
)

// uploads keeps a rerun of WriteConcurrent from losing what an earlier run took
// out of a reader. A reader that comes again, drained, is given its bytes back.
// One that was wrapped anew cannot be known again, so a rerun that reads less
// than the run before it is refused.
type uploads struct {
	now    []*upload // of the run under way
	before []*upload // of the run that lost last
	loser  *optimisticTx
	kept   map[readerIdentity][]*upload // those of before that loser still has
}

// upload is what one run read from one reader.
type upload struct {
	content
	reader readerIdentity
	whole  bool // the reader could show that it stood at its start
	id     record.ID
	serial uint64 // of the change that stored it, in an optimisticTx
}

type content struct {
	size int64
	sum  crc.Double
}

func (c *content) Write(p []byte) (int, error) {
	c.size += int64(len(p))
	c.sum.Add(p)
	return len(p), nil
}

// readerIdentity tells a reader from all others, without keeping it alive. It is
// zero for one that is not a pointer, or a plain wrapper of one like io.NopCloser.
type readerIdentity struct {
	wrapper, pointer reflect.Type
	target           weak.Pointer[byte]
}

func identityOf(r io.Reader) readerIdentity {
	for v := reflect.ValueOf(r); ; {
		switch {
		case v.Kind() == reflect.Interface:
			v = v.Elem()
		case v.Kind() == reflect.Struct && v.NumField() == 1:
			v = v.Field(0)
		case v.Kind() == reflect.Pointer && !v.IsNil() && v.Type().Elem().Size() > 0:
			return readerIdentity{reflect.TypeOf(r), v.Type(), weak.Make((*byte)(v.UnsafePointer()))}
		default:
			return readerIdentity{}
		}
	}
}

func atStart(r io.Reader) bool {
	switch r := r.(type) {
	case *bytes.Buffer:
		return r.Len() > 0 // a run that reads one leaves it empty
	case io.Seeker:
		at, err := r.Seek(0, io.SeekCurrent)
		return at == 0 && err == nil
	}
	return false
}

// begin notes an upload from r, and returns what to read in its place.
func (us *uploads) begin(r io.Reader) (*upload, io.Reader) {
	u := &upload{reader: identityOf(r), whole: atStart(r)}
	us.now = append(us.now, u)
	if same := us.kept[u.reader]; len(same) > 0 {
		if us.kept[u.reader] = same[1:]; !u.whole {
			u.whole = same[0].whole
			r = &refilled{Reader: r, refill: func() (io.Reader, error) {
				return us.loser.open(us.loser.changes[same[0].id].entry(same[0].id))
			}, upload: u}
		}
	}
	return u, io.TeeReader(r, &u.content)
}

// refilled reads an earlier run's bytes if its reader turns out to be drained.
type refilled struct {
	io.Reader
	refill func() (io.Reader, error) // nil once that is decided
	upload *upload
}

func (r *refilled) Read(p []byte) (n int, err error) {
	n, err = r.Reader.Read(p)
	if refill := r.refill; refill != nil && (n > 0 || err != nil) {
		if r.refill = nil; n > 0 {
			r.upload.whole = false
			return n, err
		}
		// Any error will do: the run before may have closed the reader.
		earlier, err := refill()
		if err != nil {
			return 0, err
		}
		r.Reader = earlier
		return earlier.Read(p)
	}
	return n, err
}

// lose keeps what a run that has lost holds of its uploads, and ends the one before.
func (us *uploads) lose(o *optimisticTx) {
	us.end()
	us.before, us.now, us.kept = us.now, nil, map[readerIdentity][]*upload{}
	for _, u := range us.before {
		if u.reader != (readerIdentity{}) && u.serial != 0 && o.changes[u.id].serial == u.serial {
			us.kept[u.reader] = append(us.kept[u.reader], u)
		}
	}
	if us.loser = o; len(us.kept) == 0 {
		us.end()
	}
}

func (us *uploads) end() {
	if us.loser != nil {
		us.loser.pages.Close()
		us.loser = nil
	}
}

// verify refuses a run that may have got only what the run before left of a source.
func (us *uploads) verify() error {
	if len(us.before) == 0 {
		return nil
	}
	earlier, later := unmatched(us.before, us.now), unmatched(us.now, us.before)
	// A reader that shows its start and gives something is no leftover.
	var doubtful []*upload
	for _, u := range later {
		if !u.whole || u.size == 0 {
			doubtful = append(doubtful, u)
		}
	}
	for _, u := range earlier {
		switch {
		case u.size == 0 || u.whole && len(doubtful) == 0:
		case len(doubtful) > 0 && doubtful[0].size > u.size:
			doubtful = doubtful[1:]
		default:
			return fmt.Errorf("%w: the function was run again, and did not get the %d bytes that it had read from a stream; "+
				"open the source inside the function, or store it first with DB.InsertStream", ErrConflict, u.size)
		}
	}
	return nil
}

// unmatched returns those of some uploads that have no twin among others.
func unmatched(some, others []*upload) (rest []*upload) {
	twins := map[content]int{}
	for _, u := range others {
		twins[u.content]++
	}
	for _, u := range some {
		if twins[u.content]--; twins[u.content] < 0 {
			rest = append(rest, u)
		}
	}
	return rest
}
