package recman

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/base/setup"
	"github.com/gojdbm/gojdbm/internal/structure"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/translation"
)

// SalvageReport is what Salvage did.
type SalvageReport struct {
	Records int64 // the user's, in the new store
	Names   int
	Lost    []Loss
}

// Loss is something that could not be read.
type Loss struct {
	ID  ID // the record, or 0 if Err tells of something else
	Err error
}

// Salvage copies every readable record of the store at src, with its id, and the
// names and roots, into a new store at dst. It never changes src or replaces a
// file. Lost records are listed in the report, and are no error; their ids are
// dead in the new store. History is not copied.
//
// If the report tells of a lost commit record, what that commit changed may be
// missing, or as it was before. Maps, tables and caches are rebuilt from their
// surviving parts.
func Salvage(ctx context.Context, src, dst string) (SalvageReport, error) {
	s := salvage{ctx: ctx}
	from, err := open(src, &Options{ReadOnly: true, Serializer: raw.AnySerializer}, setup.Config{OnLoss: s.lose})
	if err != nil {
		return SalvageReport{}, err
	}
	defer from.Close()
	if torn, err := from.Stats(); err == nil && torn.TornCommits > 0 {
		s.lose(fmt.Errorf("%d commits at the end of the log were torn or are damaged", torn.TornCommits))
	}
	err = Build(dst, &Options{Serializer: from.codec.Serializer}, func(to *DB) error {
		return from.View(func(src *Tx) error {
			return to.Write(func(dst *Tx) error { return s.run(src, dst) })
		})
	})
	if err != nil {
		return SalvageReport{}, fmt.Errorf("recman: salvage %q: %w", src, err)
	}
	return s.SalvageReport, nil
}

type salvage struct {
	SalvageReport
	ctx context.Context
	buf []byte
}

func (s *salvage) lose(err error) { s.Lost = append(s.Lost, Loss{Err: err}) }

func (s *salvage) run(src, dst *Tx) (err error) {
	if err := s.copyRecords(src, dst); err != nil {
		return err
	}
	damaged := len(s.Lost) > 0
	if err := s.copyNames(src, dst); err != nil {
		return err
	}
	if damaged {
		if err := s.repair(dst); err != nil {
			return err
		}
	}
	s.Records, err = dst.Count()
	return err
}

func (s *salvage) copyRecords(src, dst *Tx) error {
	gaps := false
	for e, err := range src.source.entries(true) {
		if err != nil {
			s.lose(err)
			gaps = true
		} else if err := s.copyRecord(src, dst, e); err != nil {
			return err
		}
		if err := s.ctx.Err(); err != nil {
			return err
		}
	}
	// Ids in a lost part of the table must not be given out again. None that
	// lies below a used one is.
	last := src.source.(*readTx).table.Frontier()
	if reached := dst.source.(*writeTx).table.Frontier(); gaps && translation.Compare(reached, last) < 0 {
		return dst.insertAt(ID(last), change{kind: record.Dead})
	}
	return nil
}

// copyRecord copies a record, or its id as a dead one if it cannot be read.
func (s *salvage) copyRecord(src, dst *Tx, e entry) error {
	c := change{kind: e.Kind}
	if e.Kind > record.Reserved {
		var err error
		if c, err = s.verified(src, e); err != nil {
			s.Lost = append(s.Lost, Loss{ID(e.ID), err})
			if e.Kind == record.Map || e.Kind == record.Cache {
				c.kind = e.Kind // an empty head, for the repair to rebuild
			}
		}
	}
	if e.ID == 0 {
		return nil
	}
	return dst.insertAt(ID(e.ID), c)
}

// verified returns the change that copies a record, having read all of it. So an
// error in the copying is the new store's.
func (s *salvage) verified(src *Tx, e entry) (change, error) {
	r, err := src.source.open(e)
	if err != nil {
		return change{}, err
	}
	c := change{kind: e.Kind}
	if r.Size() > 1<<20 {
		_, err = io.Copy(io.Discard, contextReader{s.ctx, r})
		c.from = contextReader{s.ctx, io.NewSectionReader(r, 0, r.Size())}
	} else {
		s.buf, err = src.source.read(e, s.buf[:0])
		c.data = s.buf
	}
	if err != nil {
		return change{}, err
	}
	return c, nil
}

func (s *salvage) copyNames(src, dst *Tx) (err error) {
	if _, roots, problem := src.roots(0, nil); problem != nil {
		s.lose(fmt.Errorf("the roots: %w", problem))
	} else if len(roots) > 0 {
		if _, err := dst.submit(change{old: entry{ID: rootsID}, kind: record.Node, data: roots}); err != nil {
			return err
		}
	}
	src.walkNames(trieRoot, func(names []Name, problem error) bool {
		if problem != nil {
			s.lose(fmt.Errorf("some names: %w", problem))
		}
		for i := 0; i < len(names) && err == nil; i++ {
			err = dst.SetNamed(names[i].Name, names[i].ID)
			s.Names++
		}
		return err == nil
	})
	return err
}

// repair rebuilds the structures that lost a part. Of what no structure owns
// then, it deletes the nodes, and makes plain values of the rows.
func (s *salvage) repair(tx *Tx) error {
	records := rawTx{tx}
	err := structure.Repair(records, func(head record.ID, err error) { s.Lost = append(s.Lost, Loss{ID(head), err}) })
	if err != nil {
		return err
	}
	structure.Check(s.ctx, records, func(error) {}, func(e raw.Entry) {
		switch {
		case err != nil:
		case e.Kind == record.Node:
			err = records.Delete(e.ID)
		default:
			if s.buf, _, err = records.Read(e.ID, s.buf[:0]); err == nil {
				err = records.Put(e.ID, record.Value, s.buf)
			}
		}
	})
	return cmp.Or(err, s.ctx.Err())
}
