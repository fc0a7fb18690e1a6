package main

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/recman/table"
)

type store struct {
	db        *recman.DB
	summaries *cache.Cache[string, summary] // by site
	writeWait time.Duration                 // how long a request waits for its turn to write
}

func openStore(path string) (*store, error) {
	db, err := recman.Open(path, &recman.Options{Logger: slog.Default()})
	if err != nil {
		return nil, err
	}
	s := &store{db: db, writeWait: 5 * time.Second}
	if err = db.Write(upgrade); err == nil {
		s.summaries, err = cache.Open[string, summary](db, "summaries", cache.Options{MaxBytes: 1 << 20, MissOnDecodeError: true})
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

// change runs fn, and in the same commit drops the summary of b's site, so that
// no summary is ever stale.
func (s *store) change(ctx context.Context, b bookmark, fn func(*recman.Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, s.writeWait)
	defer cancel()
	return s.db.WriteContext(ctx, func(tx *recman.Tx) error {
		if err := fn(tx); err != nil {
			return err
		}
		return s.summaries.DeleteTx(tx, b.site())
	})
}

// add inserts b. A URL that is there already gives a [table.DuplicateError].
func (s *store) add(ctx context.Context, b bookmark) (bookmark, error) {
	err := s.change(ctx, b, func(tx *recman.Tx) (err error) {
		if b.Number, err = tx.NextSequence(sequenceName); err == nil {
			b.ID, err = bookmarks.Insert(tx, b)
		}
		return err
	})
	return b, err
}

// put inserts b, or replaces the bookmark with its URL, whose id and number stay.
func (s *store) put(ctx context.Context, b bookmark) (bookmark, error) {
	err := s.change(ctx, b, func(tx *recman.Tx) error {
		old, err := byURL.Get(tx, b.URL)
		if b.Number = old.Value.Number; errors.Is(err, recman.ErrNotFound) {
			b.Number, err = tx.NextSequence(sequenceName)
		}
		if err == nil {
			b.ID, err = byURL.Upsert(tx, b)
		}
		return err
	})
	return b, err
}

func (s *store) remove(ctx context.Context, url string) error {
	return s.change(ctx, bookmark{URL: url}, func(tx *recman.Tx) error {
		n, err := byURL.Delete(tx, url)
		if err == nil && n == 0 {
			return recman.ErrNotFound
		}
		return err
	})
}

func (s *store) get(id recman.Ref[bookmark]) (b bookmark, err error) {
	err = s.db.View(func(tx *recman.Tx) error {
		b, err = bookmarks.Fetch(tx, id)
		return err
	})
	return b, err
}

// A matches is a [table.Range] of bookmarks, whatever the type of its keys.
type matches interface {
	Page(tx *recman.Tx, cursor string, n int) ([]table.Row[bookmark], string, error)
	Count(tx *recman.Tx) (int64, error)
}

// matching returns the bookmarks with a tag and a site, newest first. Either may be "".
func matching(tag, site string) matches {
	tagged, atSite := byTag.Range().Leading(tag).Backward(), bySite.Range().Leading(site).Backward()
	switch {
	case tag != "" && site != "":
		return atSite.And(tagged)
	case tag != "":
		return tagged
	case site != "":
		return atSite
	}
	return byNumber.Range().Backward()
}

type page struct {
	Bookmarks []bookmark `json:"bookmarks"`
	Next      string     `json:"next,omitempty"`
}

func (s *store) page(m matches, cursor string, limit int) (p page, err error) {
	err = s.db.View(func(tx *recman.Tx) error {
		rows, next, err := m.Page(tx, cursor, limit)
		p = page{make([]bookmark, len(rows)), next}
		for i, row := range rows {
			p.Bookmarks[i] = row.Value
		}
		return err
	})
	return p, err
}

func (s *store) count(m matches) (n int64, err error) {
	err = s.db.View(func(tx *recman.Tx) error {
		n, err = m.Count(tx)
		return err
	})
	return n, err
}

// A summary says how many bookmarks a site has, in all and for each tag.
type summary struct {
	Bookmarks int            `json:"bookmarks"`
	Tags      map[string]int `json:"tags"`
}

func (s *store) summary(ctx context.Context, site string) (summary, error) {
	ctx, cancel := context.WithTimeout(ctx, s.writeWait)
	defer cancel()
	return s.summaries.GetOrLoadWithTTL(ctx, site, s.summarize)
}

// summarize reads all of a site's bookmarks. The more there are, the longer the
// result is kept. So that of an unknown site is not stored, and costs no write.
func (s *store) summarize(_ context.Context, site string) (summary, time.Duration, error) {
	sum := summary{Tags: map[string]int{}}
	err := s.db.View(func(tx *recman.Tx) error {
		for row, err := range bySite.Range().Leading(site).All(tx) {
			if err != nil {
				return err
			}
			sum.Bookmarks++
			for _, tag := range row.Value.Tags {
				sum.Tags[tag]++
			}
		}
		return nil
	})
	return sum, time.Duration(min(sum.Bookmarks, 24)) * time.Hour, err
}
