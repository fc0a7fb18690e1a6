package recfile

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recid"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// Options are the choices that the files leave open.
type Options struct {
	// Salvage turns damage into warnings wherever reading can go on.
	Salvage bool
	// Compressed overrides the detection of jdbm2's compression. If false, it
	// also overrides the settings of jdbm 1.1.
	Compressed *bool
}

// A Store is an open database.
type Store struct {
	Base       string
	Family     Family
	Compressed bool
	Roots      []recid.ID
	// Count is the number of live records.
	Count int64
	// Replayed is the number of transactions that only a log holds.
	Replayed int
	// Interrupted is set if a crash may have left part of a commit behind.
	Interrupted bool
	// Unsupported is why the contents of the records cannot be read, or nil.
	Unsupported error
	Warnings    warn.Log

	salvage   bool
	torn      bool // pages of an unlogged commit may be in the files
	data      *blockFile
	slots     *blockFile // the same as data in jdbm 1
	slotPages []blockNumber
	deleted   recid.Set
	inflater  inflater
}

// Open opens the database that src names, by its base or by one of its files.
func Open(src string, opts Options) (*Store, error) {
	base, family, err := locate(src)
	if err != nil {
		return nil, err
	}
	s := &Store{Base: base, Family: family, salvage: opts.Salvage}
	if err := s.open(opts); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) open(opts Options) error {
	openFiles := s.openJDBM1
	if s.Family == JDBM2 {
		openFiles = s.openJDBM2
	}
	for _, step := range []func() error{openFiles, s.readRoots, s.readLists, s.countRecords} {
		if err := step(); err != nil {
			return err
		}
	}
	switch {
	case s.Family == JDBM1:
		s.readSettings()
		s.Compressed = s.Compressed && (opts.Compressed == nil || *opts.Compressed)
	case opts.Compressed != nil:
		s.Compressed = *opts.Compressed
	default:
		s.Compressed = s.detectCompression()
	}
	return nil
}

// Close closes the files.
func (s *Store) Close() error {
	var errs []error
	for _, f := range s.files() {
		errs = append(errs, f.close())
	}
	return errors.Join(errs...)
}

func (s *Store) files() []*blockFile {
	if s.slots == nil || s.slots == s.data {
		return []*blockFile{s.data}
	}
	return []*blockFile{s.data, s.slots}
}

// BlockSize returns the size of the blocks that hold records.
func (s *Store) BlockSize() int { return s.data.blockSize }

// Size returns the bytes in the files and logs that are read.
func (s *Store) Size() (total int64) {
	for _, f := range s.files() {
		total += f.log.size
		for _, segment := range f.segments {
			total += segment.size
		}
	}
	return total
}

// Forgive turns an error of damage into a warning and nil, if salvaging.
func (s *Store) Forgive(id recid.ID, err error) error {
	if s.salvage && errors.Is(err, ErrDamaged) {
		s.Warnings.Add(warn.Damage, id, "%v", err)
		return nil
	}
	return err
}

// attachLog indexes the log of f and notes what its end says about a crash.
func (s *Store) attachLog(f *blockFile, path string) (err error) {
	f.log, err = openLog(path, s.Family, f.blockSize)
	if f.log.torn() {
		s.Warnings.Add(warn.TornLog, 0, "%s, offset %d: the last %d bytes are no complete transaction, and are ignored",
			path, f.log.end, f.log.size-f.log.end)
	}
	s.Replayed = max(s.Replayed, f.log.transactions)
	s.torn = s.torn || f.log.lostFirst()
	return s.Forgive(0, err)
}

func (s *Store) openJDBM1() error {
	f := &blockFile{path: s.Base + ".db", perSegment: math.MaxInt64}
	s.data, s.slots = f, f
	missing := f.addSegment(f.path)
	if missing != nil && !errors.Is(missing, fs.ErrNotExist) {
		return missing
	}
	start, err := checkStart(f.path)
	if err != nil && missing == nil {
		return err
	}
	if err := s.attachLog(f, s.Base+".lg"); err != nil {
		return err
	}
	if f.blockSize = f.log.blockSize; f.blockSize != 0 {
		return nil
	}
	if missing != nil {
		return missing
	}
	if s.Interrupted = f.log.unfinished() && len(start) > 0; s.Interrupted {
		s.Warnings.Add(warn.TornCheckpoint, 0,
			"the first transaction after a checkpoint is torn or missing, and jdbm may have written part of it to %s", f.path)
	}
	return f.findBlockSize(start)
}

// checkStart refuses a main file that some other program wrote, and returns the
// bytes up to the magic of its first page.
func checkStart(path string) ([]byte, error) {
	start, err := readStart(path, int64(slices.Max(blockSizes))+2)
	if err != nil || len(start) >= 2 && u16(start, 0) == headerMagic || isBlank(start) {
		return start, err
	}
	if foreignFormat(start) == "" {
		for _, size := range append([]int{slotBlockSize2}, blockSizes...) {
			if len(start) >= size+2 && isPageMagic(u16(start, size)) {
				return start, nil // jdbm's, with a header that is damaged or still in the log
			}
		}
	}
	return nil, refuseContents(path, start)
}

func isBlank(b []byte) bool {
	return !slices.ContainsFunc(b, func(c byte) bool { return c != 0 })
}

// findBlockSize picks the block size at which the lists start at their magics.
func (f *blockFile) findBlockSize(header []byte) error {
	f.blockSize = slices.Max(blockSizes)
	if len(header) < rootsOffset || u64(header, usedList.firstOffset()) == 0 {
		if size := f.segments[0].size; size == int64(blockSizes[0]) {
			f.blockSize = int(size)
		}
		return nil
	}
	best := 0
	for _, size := range blockSizes {
		fits := 0
		for _, list := range []pageList{usedList, translationList} {
			var magic [2]byte
			first := min(u64(header, list.firstOffset()), maxBlock)
			_, err := f.segments[0].file.ReadAt(magic[:], int64(first)*int64(size))
			if err == nil && u16(magic[:], 0) == list.magic() {
				fits++
			}
		}
		if fits > best {
			best, f.blockSize = fits, size
		}
	}
	if best == 0 {
		return damageError(f.path, int64(usedList.firstOffset()),
			"the header points at no page, with blocks of 4096 or of 8192 bytes")
	}
	return nil
}

// The block sizes of jdbm2's files.
const (
	dataBlockSize2 = 8192
	slotBlockSize2 = 2048
	freeBlockSize2 = 1024
)

func (s *Store) openJDBM2() error {
	s.data = &blockFile{blockSize: dataBlockSize2}
	s.slots = &blockFile{blockSize: slotBlockSize2}
	if err := s.openSegments(s.data, s.Base+".dbr"); err != nil {
		return err
	}
	if err := s.openSegments(s.slots, s.Base+".idr"); err != nil {
		return err
	}
	torn := s.data.log.unfinished() || s.slots.log.unfinished()
	// The free lists are not needed, but a commit can stop in their logs too.
	for _, name := range []string{".dbf.t", ".idf.t"} {
		l, _ := openLog(s.Base+name, JDBM2, freeBlockSize2)
		if l.file != nil {
			l.file.Close()
		}
		torn = torn || l.unfinished()
	}
	// Every commit of jdbm2 starts with a checkpoint.
	if s.Interrupted = torn || s.Replayed > 0; s.Interrupted {
		s.torn = true
		s.Warnings.Add(warn.TornCheckpoint, 0,
			"the database was not closed, and a jdbm2 commit is not atomic: if the program stopped inside one, part of it is missing")
	}
	return nil
}

func (s *Store) openSegments(f *blockFile, stem string) error {
	f.path, f.perSegment = stem+".0", blockNumber(segmentBytes/f.blockSize)
	if _, err := checkStart(f.path); err != nil {
		return err
	}
	for i := 0; ; i++ {
		err := f.addSegment(fmt.Sprintf("%s.%d", stem, i))
		if i > 0 && errors.Is(err, fs.ErrNotExist) {
			return s.attachLog(f, stem+".t")
		} else if err != nil {
			return err
		}
	}
}
