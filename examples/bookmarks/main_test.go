package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
	"github.com/gojdbm/gojdbm/recman/table"
)

// A client talks to a service on the loopback interface.
type client struct {
	*testing.T
	base string
}

func newPath(t *testing.T) string { return filepath.Join(t.TempDir(), "bookmarks.db") }

func start(t *testing.T, path string) (client, *store) {
	s, err := openStore(path)
	require.NoError(t, err)
	server := httptest.NewServer(routes(s))
	t.Cleanup(func() {
		server.Close()
		assert.NoError(t, s.db.Check(context.Background()))
		assert.NoError(t, s.db.Close())
	})
	return client{t, server.URL}, s
}

// do sends a request such as "GET /bookmarks", and requires the status.
func (c client) do(request, body string, status int) ([]byte, http.Header) {
	c.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(c.Context(), method, c.base+path, strings.NewReader(body))
	require.NoError(c, err)
	resp, err := http.DefaultClient.Do(req)
	require.NoError(c, err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	require.NoError(c, err)
	require.Equal(c, status, resp.StatusCode, "%.80s: %s", request, data)
	return data, resp.Header
}

func call[T any](c client, request, body string) (result T) {
	c.Helper()
	data, _ := c.do(request, body, http.StatusOK)
	require.NoError(c, json.Unmarshal(data, &result))
	return result
}

func (c client) put(url string, tags ...string) bookmark {
	body, err := json.Marshal(bookmark{URL: url, Tags: tags})
	require.NoError(c, err)
	return call[bookmark](c, "PUT /bookmarks", string(body))
}

// numbers pages through a listing from a cursor on.
func (c client) numbers(query, cursor string) (numbers []uint64) {
	for {
		p := call[page](c, "GET /bookmarks?limit=2&"+query+"&cursor="+cursor, "")
		for _, b := range p.Bookmarks {
			numbers = append(numbers, b.Number)
		}
		if cursor = p.Next; cursor == "" {
			return numbers
		}
	}
}

func TestAddReplaceAndDelete(t *testing.T) {
	c, _ := start(t, newPath(t))
	first := call[bookmark](c, "POST /bookmarks", `{"url": "https://a.example/", "title": "A", "id": 99, "number": 99}`)
	self := fmt.Sprintf("/bookmarks/%d", first.ID)
	assert.Equal(t, first, call[bookmark](c, "GET "+self, ""))

	_, header := c.do("POST /bookmarks", `{"url": "https://a.example/"}`, http.StatusConflict)
	assert.Equal(t, self, header.Get("Location"))

	c.put("https://a.example/", "Go", "go")
	assert.Equal(t, bookmark{first.ID, 1, first.URL, "", []string{"go"}}, call[bookmark](c, "GET "+self, ""))
	assert.EqualValues(t, 2, c.put("https://b.example/").Number, "the refused request took no number")

	c.do("DELETE /bookmarks?url=https://a.example/", "", http.StatusOK)
	c.do("DELETE /bookmarks?url=https://a.example/", "", http.StatusNotFound)
	c.do("GET "+self, "", http.StatusNotFound)
}

func TestListingsAreNewestFirst(t *testing.T) {
	c, _ := start(t, newPath(t))
	for i := 1; i <= 9; i++ {
		c.put(fmt.Sprintf("https://s%d.example/%d", i%2, i), "all", fmt.Sprint("t", i%3))
	}
	for query, want := range map[string][]uint64{
		"":                       {9, 8, 7, 6, 5, 4, 3, 2, 1},
		"tag=T0":                 {9, 6, 3},
		"site=s0.example":        {8, 6, 4, 2},
		"tag=t1&site=s1.example": {7, 1},
		"tag=t":                  nil,
	} {
		assert.Equal(t, want, c.numbers(query, ""), query)
		assert.Equal(t, len(want), call[int](c, "GET /bookmarks/count?"+query, ""), query)
	}

	p := call[page](c, "GET /bookmarks?tag=all&limit=5", "")
	c.do("DELETE /bookmarks?url="+p.Bookmarks[4].URL, "", http.StatusOK)
	c.put("https://new.example/", "all")
	assert.Equal(t, []uint64{4, 3, 2, 1}, c.numbers("tag=all", p.Next), "a cursor outlasts its row")
	c.do("GET /bookmarks?cursor="+p.Next, "", http.StatusBadRequest)
}

func TestBadRequestsChangeNothing(t *testing.T) {
	c, s := start(t, newPath(t))
	long := strings.Repeat("x", 9000)
	for _, body := range []string{
		"", "{", `{"url": "nowhere"}`, `{"url": "https://a.example/"} 1`, `{"url": "https://a.example/` + long + `"}`,
		`{"url": "https://a.example/", "title": "` + strings.Repeat("x", maxBodyBytes) + `"}`,
	} {
		c.do("PUT /bookmarks", body, http.StatusBadRequest)
	}
	for _, query := range []string{"limit=0", "limit=101", "limit=x", "cursor=!"} {
		c.do("GET /bookmarks?"+query, "", http.StatusBadRequest)
	}
	head, err := s.db.Named(tableName)
	require.NoError(t, err)
	for _, id := range []string{"0", "x", "99999", "18446744073709551615", fmt.Sprint(uint64(head))} {
		c.do("GET /bookmarks/"+id, "", http.StatusNotFound)
	}
	assert.Zero(t, call[int](c, "GET /bookmarks/count", ""))
}

type stats struct {
	Store     recman.Stats
	Summaries cache.Stats
}

func TestSummariesAreCachedAndNeverStale(t *testing.T) {
	path := newPath(t)
	want := summary{2, map[string]int{"go": 2, "db": 1}}
	t.Run("first run", func(t *testing.T) {
		c, s := start(t, path)
		assert.Zero(t, call[summary](c, "GET /sites/unknown.example", "").Bookmarks)
		c.put("https://a.example/1", "go")
		assert.Equal(t, 1, call[summary](c, "GET /sites/a.example", "").Bookmarks)
		c.put("https://A.example/2", "go", "db")
		assert.Equal(t, want, call[summary](c, "GET /sites/a.example", ""))
		left, err := s.summaries.TTL("a.example")
		require.NoError(t, err)
		assert.Equal(t, 2*time.Hour, left.Round(time.Hour))
	})
	c, _ := start(t, path)
	assert.Equal(t, want, call[summary](c, "GET /sites/a.example", ""))
	got := call[stats](c, "GET /debug/vars", "")
	assert.EqualValues(t, 1, got.Summaries.Hits, "the entry outlasted the restart")
	assert.EqualValues(t, 1, got.Summaries.Entries, "the unknown site was not stored")
	assert.EqualValues(t, 2, got.Store.Records)
}

func TestAStuckWriterDelaysNoRequestForLong(t *testing.T) {
	c, s := start(t, newPath(t))
	c.put("https://a.example/")
	s.writeWait = 10 * time.Millisecond
	tx, err := s.db.BeginWrite()
	require.NoError(t, err)
	defer func() { assert.NoError(t, tx.Rollback()) }()
	c.do("PUT /bookmarks", `{"url": "https://b.example/"}`, http.StatusServiceUnavailable)
	assert.Equal(t, 1, call[summary](c, "GET /sites/a.example", "").Bookmarks)
	assert.Equal(t, []uint64{1}, c.numbers("", ""))
	assert.Positive(t, call[stats](c, "GET /debug/vars", "").Store.WriterAge)
}

func prepare(t *testing.T, fn func(*recman.Tx) error) (path string) {
	path = newPath(t)
	db, err := recman.Open(path, nil)
	require.NoError(t, err)
	require.NoError(t, db.Write(fn))
	require.NoError(t, db.Close())
	return path
}

func TestAnOldStoreIsMigratedOnce(t *testing.T) {
	type old struct {
		URL  string
		Tags []string
	}
	rows := table.New[old](tableName)
	table.NewMultiIndex(rows, "tag", func(b old) []string { return b.Tags })
	path := prepare(t, func(tx *recman.Tx) error {
		for _, url := range []string{"https://a.example/", "https://b.example/"} {
			if _, err := rows.Insert(tx, old{url, []string{"Go"}}); err != nil {
				return err
			}
		}
		return nil
	})
	for _, run := range []string{"first run", "second run"} {
		t.Run(run, func(t *testing.T) {
			c, _ := start(t, path)
			c.put("https://c.example/", "go")
			assert.Equal(t, []uint64{3, 2, 1}, c.numbers("tag=go", ""))
		})
	}
}

func TestANewerStoreIsRefused(t *testing.T) {
	next := recman.Migration{Version: len(migrations) + 1, Run: bookmarks.Build}
	path := prepare(t, func(tx *recman.Tx) error { return tx.Migrate(append(migrations, next)...) })
	_, err := openStore(path)
	assert.ErrorIs(t, err, recman.ErrStoreAhead)
}

func TestServeClosesTheStoreWhenItsContextEnds(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	path, done := newPath(t), make(chan error, 1)
	go func() { done <- serve(ctx, path, listener) }()
	client{t, "http://" + listener.Addr().String()}.put("https://a.example/")
	cancel()
	require.NoError(t, <-done)

	c, _ := start(t, path)
	assert.Equal(t, []uint64{1}, c.numbers("", ""))
}
