package recman

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

// body can be read once, as a request's can.
type body struct{ r io.Reader }

func (b *body) Read(p []byte) (int, error) { return b.r.Read(p) }

// rerun stores what each run's readers give, with so many conflicts first.
func rerun(t *testing.T, conflicts int, readers func(run int) []io.Reader) (stored []byte, err error) {
	db := newMemoryDB(t, nil)
	contended, run := must(db.Insert(0)), 0
	var ids []ID
	err = db.WriteConcurrent(background, func(tx *Tx) error {
		ids = nil
		for _, r := range readers(run) {
			id, err := tx.InsertStream(r)
			if ids = append(ids, id); err != nil {
				return err
			}
		}
		if run++; run <= conflicts {
			require.NoError(t, db.Update(contended, run))
		}
		return tx.Update(contended, -1)
	})
	require.Zero(t, must(db.Stats()).Readers)
	if err != nil {
		require.EqualValues(t, 1, must(db.Stats()).Records)
		return nil, err
	}
	require.Equal(t, conflicts+1, run)
	for _, id := range ids {
		stored = must(db.FetchBytes(id, stored))
	}
	return stored, nil
}

func TestARerunGetsTheBytesOfADrainedReader(t *testing.T) {
	for _, size := range []int{1, 2000, shortStream + 1, 3 << 20} {
		for conflicts := range optimisticTries + 1 {
			data := noise(1, 4*size)
			part := func(i int) *bytes.Reader { return bytes.NewReader(data[i*size:][:size]) }
			readers := []io.Reader{&body{part(0)}, part(1), io.NopCloser(&body{part(2)}), bytes.NewBuffer(data[3*size:])}
			stored, err := rerun(t, conflicts, func(int) []io.Reader { return readers })
			require.NoError(t, err)
			require.True(t, bytes.Equal(data, stored), "%d bytes, %d conflicts", size, conflicts)
		}
	}
}

func TestARerunThatGetsOnlyLeftoversIsRefused(t *testing.T) {
	for name, wrap := range map[string]func(io.Reader) io.Reader{
		"buffered":       func(r io.Reader) io.Reader { return bufio.NewReader(r) },
		"hashed":         func(r io.Reader) io.Reader { return io.TeeReader(r, io.Discard) },
		"with a header":  func(r io.Reader) io.Reader { return io.MultiReader(strings.NewReader("header"), r) },
		"most of it":     func(r io.Reader) io.Reader { return io.LimitReader(r, 1500) },
		"the next frame": func(r io.Reader) io.Reader { return io.LimitReader(r, 500) },
		"through memory": func(r io.Reader) io.Reader { return bytes.NewReader(must(io.ReadAll(r))) },
	} {
		source := bytes.NewReader(noise(1, 2000))
		_, err := rerun(t, 1, func(int) []io.Reader { return []io.Reader{wrap(source)} })
		require.ErrorIs(t, err, ErrConflict, name)
		require.ErrorContains(t, err, "DB.InsertStream", name)
	}
	parts := []io.Reader{&body{strings.NewReader("a part of a form")}}
	_, err := rerun(t, 1, func(run int) []io.Reader { return parts[run:] })
	require.ErrorIs(t, err, ErrConflict, "a loop over parts that finds none left")
}

func TestARerunMayOpenItsSourceAnew(t *testing.T) {
	rewound, refilled := strings.NewReader("same"), new(bytes.Buffer)
	for want, open := range map[string]func(run int) io.Reader{
		"wrapped": func(int) io.Reader { return bufio.NewReader(strings.NewReader("wrapped")) },
		"er":      func(run int) io.Reader { return strings.NewReader("shorter"[5*run:]) },
		"longer":  func(run int) io.Reader { return &body{strings.NewReader("longer"[3-3*run:])} },
		"same":    func(int) io.Reader { must(rewound.Seek(0, io.SeekStart)); return rewound },
		"9":       func(run int) io.Reader { fmt.Fprint(refilled, 10-run); return refilled },
	} {
		stored, err := rerun(t, 1, func(run int) []io.Reader { return []io.Reader{open(run)} })
		require.NoError(t, err, want)
		require.Equal(t, want, string(stored))
	}
	stored, err := rerun(t, 1, func(run int) []io.Reader { return []io.Reader{strings.NewReader("not needed after all")}[run:] })
	require.NoError(t, err)
	require.Empty(t, stored)
}

func TestInsertStreamHoldsNothingUp(t *testing.T) {
	db, data := newDB(t), noise(1, 3<<20)
	upload, feed := io.Pipe()
	uploaded := make(chan ID)
	go func() { uploaded <- must(db.InsertStream(background, upload)) }()
	must(feed.Write(data[:2<<20]))
	require.Zero(t, must(db.Stats()).Readers, "nor does it hold back freed space")
	require.NoError(t, db.Write(func(tx *Tx) error { return tx.InsertAt(1, "the id that it would have picked") }))
	require.NoError(t, db.Compact(background))
	must(feed.Write(data[2<<20:]))
	require.NoError(t, feed.Close())
	require.True(t, bytes.Equal(data, must(db.FetchBytes(<-uploaded, nil))))
}

func TestAFailedInsertStreamLeavesNothing(t *testing.T) {
	db := newMemoryDB(t, &Options{MaxBytes: 4 << 20})
	cancelled, cancel := context.WithCancel(background)
	cancel()
	require.ErrorIs(t, errorOf(db.InsertStream(cancelled, zeros{})), context.Canceled)
	require.ErrorIs(t, errorOf(db.InsertStream(background, nil)), ErrInvalid)
	require.ErrorIs(t, errorOf(db.InsertStream(background, zeros{})), ErrNoSpace)
	for _, size := range []int64{10, 1 << 20} {
		cut := io.MultiReader(io.LimitReader(zeros{}, size), iotest.ErrReader(io.ErrUnexpectedEOF))
		require.ErrorIs(t, errorOf(db.InsertStream(background, cut)), io.ErrUnexpectedEOF)
	}
	require.Equal(t, ID(1), must(db.InsertStream(background, io.LimitReader(zeros{}, 3<<20))))
}

func TestUploadsCostWhatTheyDoInWrite(t *testing.T) {
	for _, size := range []int{100, 2000, 70_000} {
		var files []int64
		for way := range 3 {
			db := newMemoryDB(t, nil)
			for range 200 {
				if r := bytes.NewReader(make([]byte, size)); way == 2 {
					must(db.InsertStream(background, r))
				} else {
					require.NoError(t, either(db, way == 0, func(tx *Tx) error { return errorOf(tx.InsertStream(r)) }))
				}
			}
			files = append(files, must(db.Stats()).FileBytes)
		}
		require.LessOrEqual(t, max(files[1], files[2]), files[0]*11/10, size)
	}
}

// Ids are chosen here, so that the two ways must agree in everything.
func TestWriteConcurrentGivesWhatWriteGives(t *testing.T) {
	for seed := range uint64(60) {
		var transcripts [2][]string
		for way := range transcripts {
			db, rng := newMemoryDB(t, nil), seededRand(seed)
			say := func(results ...any) { transcripts[way] = append(transcripts[way], fmt.Sprint(results...)) }
			kindOf := func(err error) error {
				for errors.Unwrap(err) != nil {
					err = errors.Unwrap(err)
				}
				return err
			}
			var act func(tx *Tx, steps int)
			act = func(tx *Tx, steps int) {
				for range steps {
					switch id, data := ID(rng.IntN(4))<<40|ID(1+rng.IntN(5)), value(rng); rng.IntN(8) {
					case 0, 1:
						say("insert at", id, kindOf(tx.InsertBytesAt(id, data)))
					case 2:
						say("update", id, kindOf(tx.UpdateStream(id, bytes.NewReader(data))))
					case 3, 4:
						say("delete", id, kindOf(tx.Delete(id)))
					case 5:
						got, err := tx.FetchBytes(id, nil)
						say("fetch", id, len(got), kindOf(err), allIDs(t, tx), must(tx.Count()))
					case 6:
						say("name", kindOf(tx.SetNamed("n", id%2)), kindOf(errorOf(tx.Named("n"))))
					case 7:
						say(tx.Savepoint(func() error { act(tx, steps/2); return []error{nil, errUndo}[rng.IntN(2)] }))
					}
				}
			}
			for range 6 {
				say(either(db, way == 0, func(tx *Tx) error { act(tx, 10); return nil }), must(db.Stats()).Commit)
			}
		}
		require.Equal(t, transcripts[0], transcripts[1], "seed %d", seed)
	}
}

func TestIDsThatInsertAtSkipsAreNotPicked(t *testing.T) {
	eachWriter(t, func(t *testing.T, _ *DB, write func(func(*Tx))) {
		write(func(tx *Tx) {
			require.Equal(t, errUndo, tx.Savepoint(func() error {
				require.NoError(t, tx.InsertAt(1<<30, 0))
				must(tx.Insert(0))
				return errUndo
			}))
			require.NoError(t, tx.InsertAt(100, 0))
			require.Equal(t, ID(101), must(tx.Insert(0)))
		})
	})
}

func TestUndoneSavepointsKeepNoHeap(t *testing.T) {
	eachWriter(t, func(t *testing.T, _ *DB, write func(func(*Tx))) {
		write(func(tx *Tx) {
			before := liveHeap()
			for range 20_000 {
				_ = tx.Savepoint(func() error { must(tx.InsertBytes([]byte("row"))); return errUndo })
			}
			require.Less(t, liveHeap()-before, int64(200<<10))
		})
	})
}
