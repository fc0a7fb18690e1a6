package main

import (
	"net/url"
	"slices"
	"strings"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/table"
)

type bookmark struct {
	ID     recman.Ref[bookmark] `json:"id" recman:"id"`
	Number uint64               `json:"number"` // rises with each new bookmark, which ids do not
	URL    string               `json:"url"`
	Title  string               `json:"title"`
	Tags   []string             `json:"tags"`
}

// site returns the host of the URL, or "" if it has none.
func (b bookmark) site() string {
	u, err := url.Parse(b.URL)
	if err != nil {
		return ""
	}
	return strings.ToLower(u.Hostname())
}

// tidy returns tags in lower case, sorted, and each once.
func tidy(tags []string) []string {
	lower := make([]string, len(tags))
	for i, tag := range tags {
		lower[i] = strings.ToLower(tag)
	}
	slices.Sort(lower)
	return slices.Compact(lower)
}

// A filed key sorts the bookmarks of one tag or site by their numbers.
type filed struct {
	Under  string
	Number uint64
}

const tableName, sequenceName = "bookmarks", "bookmarks"

var (
	bookmarks = table.New[bookmark](tableName).AutoDropIndexes()
	byURL     = table.NewUniqueIndex(bookmarks, "url", func(b bookmark) string { return b.URL })
	byNumber  = table.NewUniqueIndex(bookmarks, "number", func(b bookmark) uint64 { return b.Number })
	bySite    = table.NewIndex(bookmarks, "site", func(b bookmark) filed { return filed{b.site(), b.Number} })
	byTag     = table.NewMultiIndex(bookmarks, "tag", func(b bookmark) (keys []filed) {
		for _, tag := range b.Tags {
			keys = append(keys, filed{tag, b.Number})
		}
		return keys
	})
)

// migrations bring up to date a store whose bookmarks have no numbers, or tags in mixed case.
var migrations = []recman.Migration{
	{Version: 1, Run: rewrite(func(tx *recman.Tx, b *bookmark) (err error) {
		b.Number, err = tx.NextSequence(sequenceName)
		return err
	})},
	{Version: 2, Run: rewrite(func(_ *recman.Tx, b *bookmark) error {
		b.Tags = tidy(b.Tags)
		return nil
	})},
}

// rewrite returns a migration that changes every row. It declares no index, since
// the rows may not suit one until all are changed.
func rewrite(change func(*recman.Tx, *bookmark) error) func(*recman.Tx) error {
	bare := table.New[bookmark](tableName).AutoDropIndexes()
	return func(tx *recman.Tx) error {
		for row, err := range bare.All(tx) {
			if err != nil {
				return err
			}
			if err := change(tx, &row.Value); err != nil {
				return err
			}
			if err := bare.Update(tx, row.Ref, row.Value); err != nil {
				return err
			}
		}
		return nil
	}
}

func upgrade(tx *recman.Tx) error {
	if err := tx.Migrate(migrations...); err != nil {
		return err
	}
	return bookmarks.Build(tx)
}
