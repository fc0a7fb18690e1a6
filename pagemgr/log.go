package pagemgr

import (
	"bytes"
	"encoding/binary"
)

// logPos is a place in the log. The log is a ring, and a place only ever rises:
// it lies at that many bytes into the area, modulo the ring's size.
type logPos int64

// logState is where the write-ahead log is and how far it is filled.
type logState struct {
	area       Run
	salt       uint64 // drawn anew whenever the log is emptied
	header     *page  // of the checkpoint that the log continues
	checkpoint Seq    // of that
	start      logPos // where the record before that checkpoint ended
	last, tail logPos // where this state's record starts and ends
	lastSum    uint32 // of that record, or 0
	proven     Seq    // the newest commit that it says was synced
	weight     int64  // bytes of data that the records vouch for, and do not hold
}

func (l logState) size() logPos  { return logPos(l.area.Count-1) * PageSize }
func (l logState) used() logPos  { return l.tail - l.start }
func (l logState) spare() PageNo { return l.area.End() - 1 }

func (l logState) offset(at logPos) Offset { return l.area.First.Offset() + Offset(at%l.size()) }

// nextLap returns the first place, from at on, that is the start of the area.
func (l logState) nextLap(at logPos) logPos { return (at + l.size() - 1) / l.size() * l.size() }

// nextSector rounds a place up to the start of a sector. A record starts there if
// the one before it is durable: then one lost sector cannot take both a commit
// and the record that proves it synced.
func nextSector(at logPos) logPos { return (at + 511) &^ 511 }

// place returns where the next record goes. None runs over the end of the area.
func (l logState) place(length int, afterSync bool) logPos {
	at := l.tail
	if afterSync {
		at = nextSector(at)
	}
	if at%l.size()+logPos(length) > l.size() {
		at = l.nextLap(at)
	}
	return at
}

const (
	// maxRecord bounds a record, and the records that are not synced yet.
	maxRecord = 2 << 20
	// strayReach is therefore how far past one record the next can lie that a
	// crash or damage has left, the unused end of a lap included.
	strayReach = 3 * maxRecord
)

// logReader reads one lap of the log, a stretch at a time: mostly little of it is in use.
type logReader struct {
	logState
	read func(dst []byte, off Offset) error
	from logPos
	buf  []byte
	err  error
}

// bytesAt returns up to n bytes, and fewer at the end of the area or of the lap.
// They stay as they are.
func (r *logReader) bytesAt(at, n logPos) []byte {
	end := min(r.nextLap(at+1), r.start+r.size())
	if n = min(n, end-at); n <= 0 {
		return nil
	}
	if at < r.from || at+n > r.from+logPos(len(r.buf)) {
		r.from, r.buf = at, make([]byte, min(max(n, 1<<20), end-at))
		if err := r.read(r.buf, r.offset(at)); r.err == nil {
			r.err = err
		}
	}
	return r.buf[at-r.from:][:n]
}

// seqAt returns the number of what looks like a record of this log, or 0.
func (r *logReader) seqAt(at logPos) Seq {
	if b := r.bytesAt(at, 24); len(b) == 24 && binary.LittleEndian.Uint64(b) == r.salt {
		return Seq(binary.LittleEndian.Uint64(b[16:]))
	}
	return 0
}

// scannedLog is what a log holds.
type scannedLog struct {
	chain  []record // those that follow from the checkpoint without a break
	strays []record // whole ones beyond the break
	torn   []logPos // where others start there
}

func (r *logReader) scan() (s scannedLog) {
	seq, tail, lastSum := r.checkpoint+1, r.start, r.lastSum
	for ; ; seq++ {
		// If a record stands in more than one place, the later is of a failed attempt.
		var next record
		for _, at := range [...]logPos{nextSector(tail), tail, r.nextLap(tail)} {
			if next.seq == 0 && r.seqAt(at) == seq {
				next = r.recordAt(at)
			}
		}
		if next.seq == 0 || next.lastSum != lastSum {
			break
		}
		s.chain, tail, lastSum = append(s.chain, next), next.after, next.sum
	}
	r.findStrays(&s, tail, seq)
	return s
}

// findStrays looks past the chain's tail for records from seq on. Those of
// earlier laps have lower numbers.
func (r *logReader) findStrays(s *scannedLog, at logPos, seq Seq) {
	salt := binary.LittleEndian.AppendUint64(nil, r.salt)
	// The budget keeps a crafted log from having us checksum it over and over.
	for limit, budget := at+strayReach, 16*r.size(); at < min(limit, r.start+r.size()) && budget > 0; {
		b := r.bytesAt(at, 64<<10)
		i := bytes.Index(b, salt)
		if i < 0 {
			at += logPos(max(len(b)-len(salt), 1))
			continue
		}
		at += logPos(i)
		if found := r.seqAt(at); found >= seq && found < seq+Seq(r.size()) {
			budget -= logPos(claimedSize(r.bytesAt(at, recordHeaderSize)))
			if stray := r.recordAt(at); stray.seq != 0 {
				s.strays, at, limit = append(s.strays, stray), stray.after, stray.after+strayReach
				continue
			}
			s.torn = append(s.torn, at)
		}
		at += logPos(len(salt))
	}
}
