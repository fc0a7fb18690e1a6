package recman_test

import (
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/btree"
	"github.com/gojdbm/gojdbm/serializer"
)

type login struct {
	Email string
	Hash  string `json:"-"`
	Seen  time.Time
	Cache string `msgpack:"-"`
	tries int
	mu    sync.Mutex
}

func TestStrictRefusesALoss(t *testing.T) {
	underEachSerializer(t, func(t *testing.T, s serializer.Serializer) {
		db := memoryStore(t, recman.Options{Serializer: s, Strict: true})
		whole := &login{Email: "a", Seen: time.Now().In(time.FixedZone("east", 3600)), Cache: "c"}
		whole.mu.Lock()
		defer whole.mu.Unlock()
		id, err := db.Insert(whole)
		require.NoError(t, err)

		err = db.Update(id, &login{Email: "b", tries: 1})
		require.ErrorIs(t, err, serializer.ErrUnsupported)
		require.ErrorContains(t, err, "field tries of recman_test.login")
		back, err := recman.Fetch[*login](db, id)
		require.NoError(t, err)
		require.Equal(t, "a", back.Email)

		_, err = db.Insert([]*login{{Hash: "secret"}})
		if s == serializer.Gob() {
			require.NoError(t, err, "gob stores the field")
		} else {
			require.ErrorContains(t, err, `msgpack:"Hash"`)
		}
	})
}

func TestStrictCoversMaps(t *testing.T) {
	err := memoryStore(t, recman.Options{Strict: true}).Write(func(tx *recman.Tx) error {
		return btree.New[string, *login]("logins").Put(tx, "a", &login{tries: 1})
	})
	require.ErrorIs(t, err, serializer.ErrUnsupported)
}

func TestEachLostFieldIsWarnedOfOnce(t *testing.T) {
	var log strings.Builder
	db := memoryStore(t, recman.Options{Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))})
	storedAndFetched(t, db, &login{Email: "a"})
	require.Empty(t, log.String())

	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			_, err := db.Insert(map[int]*login{1: {Hash: "secret"}})
			assert.NoError(t, err)
		})
	}
	wg.Wait()
	storedAndFetched(t, db, &login{Hash: "secret", tries: 1})
	lines := strings.Split(strings.TrimSpace(log.String()), "\n")
	require.Len(t, lines, 2)
	require.Regexp(t, `type=recman_test.login field=Hash .*remedy=`, lines[0])
	require.Contains(t, lines[1], "field=tries")
	require.NotContains(t, log.String(), "secret")
}

func TestLossGoesToTheDefaultLogger(t *testing.T) {
	var log strings.Builder
	db := memoryStore(t, recman.Options{})
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	storedAndFetched(t, db, &login{tries: 1})
	require.Contains(t, log.String(), "field=tries")
}

func TestStrictReadsBackWhatAnOwnSerializerWrites(t *testing.T) {
	_, err := memoryStore(t, recman.Options{Serializer: bareJSON{}, Strict: true}).Insert(struct{ Text string }{"\xff"})
	require.ErrorContains(t, err, "field Text")
}
