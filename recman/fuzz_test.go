package recman

import (
	"encoding/binary"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/testkit/simdisk"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// scramble flips bits in the words of the page lists, through the page manager,
// so that every checksum above them is right. Each 4 bytes of script pick an
// array or a variable, one of its words that are in use, and a bit.
func scramble(tx *pagemgr.Tx, script []byte) {
	for ; len(script) >= 4; script = script[4:] {
		list, bit := pagemgr.List(script[0]/12%5), uint64(1)<<(script[3]%64)
		if n := int(script[0] % 12); n >= 4 {
			tx.SetVar(list.Var(n-4), tx.Var(list.Var(n-4))^bit)
			continue
		}
		a := list.Array(int(script[0] % 12))
		used := []pagemgr.Index{0}
		for i, w := tx.Next(a, 0); w != 0; i, w = tx.Next(a, i+1) {
			used = append(used, i)
		}
		i := used[int(binary.LittleEndian.Uint16(script[1:]))%len(used)] + pagemgr.Index(script[3]/192)
		tx.Set(a, i, tx.Get(a, i)^bit)
	}
}

// FuzzLists requires only that lists which are wrong, under checksums that are
// right, never cause a panic, a hang or unbounded memory.
func FuzzLists(f *testing.F) {
	opts := &Options{MinReleaseAge: time.Hour, MaxBytes: 8 << 20}
	disk, l := new(simdisk.Disk), newLedger()
	db := must(openSim(disk, opts, setup.Limits{}))
	for rng := seededRand(5); l.acknowledged < 8; {
		require.NoError(f, l.commit(db, rng, 30, false))
	}
	for seed := range uint64(60) {
		f.Add(noise(seed, 4+int(seed%4)*4))
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		image := disk.Clone()
		db := must(openSim(image, opts, setup.Limits{}))
		tx := must(db.pages.Begin(background))
		scramble(tx, script[:min(len(script), 64)])
		_ = tx.Commit()
		defer time.AfterFunc(time.Minute, func() { panic("hang") }).Stop()
		db, err := openSim(image.Clone(), &Options{MaxBytes: opts.MaxBytes}, setup.Limits{})
		if err != nil {
			require.ErrorIs(t, err, ErrCorrupt)
			return
		}
		m := l.model(l.acknowledged).clone()
		_, _ = db.Stats()
		_ = db.View(m.matches)
		_ = db.ViewAt(2, m.matches)
		_ = db.Backup(background, io.Discard)
		_ = db.WriteConcurrent(background, func(tx *Tx) error { return m.mutate(tx, seededRand(1), 5) })
		_ = db.Write(func(tx *Tx) error { return m.mutate(tx, seededRand(2), 20) })
		_ = db.Compact(background)
		_ = db.Check(background)
		_ = db.Close()
	})
}

func FuzzNames(f *testing.F) {
	f.Add(encodeNames([]Name{{"", 1}, {"root", 1 << 63}}))
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0x0f, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		if names, ok := decodeNames(data); ok {
			again, ok := decodeNames(encodeNames(names))
			require.True(t, ok)
			require.Equal(t, names, again)
		}
	})
}
