package serializer_test

import (
	"context"
	"log/slog"
	"math/big"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/gojdbm/gojdbm/internal/base/loss"
	"github.com/gojdbm/gojdbm/serializer"
)

func lossesOf(t *testing.T, s serializer.Serializer, v any) (found []loss.Loss) {
	t.Helper()
	_, err := s.(loss.Detector).AppendReporting(nil, v, func(l loss.Loss) error {
		found = append(found, l)
		return nil
	})
	require.NoError(t, err)
	return found
}

// kept checks that v comes back as msgpack, alone and in containers, with no loss reported.
func kept[T any](t *testing.T, v T) {
	t.Helper()
	comesBack(t, mp, in[T]{v})
	comesBack(t, mp, map[string]T{"k": v})
	require.Equal(t, v, decode[T](t, mp, encode(t, mp, &v)))
	require.Empty(t, lossesOf(t, mp, []T{v}))
}

func loses(t *testing.T, s serializer.Serializer, v any, field string, cause loss.Cause) {
	t.Helper()
	found := lossesOf(t, s, v)
	require.Len(t, found, 1, "%#v", v)
	require.Equal(t, field, found[0].Field)
	require.Equal(t, cause, found[0].Cause)
}

func TestHiddenFieldsAreLosses(t *testing.T) {
	type Inner struct {
		N    int
		deep []int
	}
	type counter struct{ hits int }
	type user struct {
		*Inner
		counter
		Hash string `json:"-"`
		at   time.Time
	}
	eachSerializer(t, func(t *testing.T, s serializer.Serializer) {
		loses(t, s, user{Inner: &Inner{1, []int{1}}}, "deep", loss.Unexported)
		loses(t, s, map[string][]user{"k": {{}, {at: noon}, {at: noon}}}, "at", loss.Unexported)
		require.Len(t, lossesOf(t, s, user{counter: counter{1}}), 1)
		require.Empty(t, lossesOf(t, s, user{Inner: &Inner{1, []int{}}}))
		if s != serializer.Gob() {
			loses(t, s, user{Hash: "h"}, "Hash", loss.HiddenFromJSON)
		}
	})
}

func TestPlumbingIsNoLoss(t *testing.T) {
	type service struct {
		sync.RWMutex
		At       time.Time
		Skipped  string `msgpack:"-"`
		memo     string `msgpack:"-"`
		once     sync.Once
		done     chan bool
		onChange func()
		ctx      context.Context
		log      *slog.Logger
		locks    struct{ mu *sync.Mutex }
	}
	v := &service{At: time.Now(), Skipped: "s", memo: "m", done: make(chan bool), onChange: func() {}, ctx: t.Context(), log: slog.Default()}
	v.once.Do(v.Lock)
	v.locks.mu = new(sync.Mutex)
	require.Empty(t, lossesOf(t, mp, v))
	require.Empty(t, lossesOf(t, serializer.JSON(), v))
}

func TestTypeInAnyIsALoss(t *testing.T) {
	for _, s := range []serializer.Serializer{mp, serializer.JSON()} {
		for _, held := range []any{Base{}, &Base{}, time.Second, []string{"a"}, big.NewInt(1), object{"k": []any{Base{}}}} {
			loses(t, s, in[any]{held}, "V", loss.InInterface)
		}
		require.Empty(t, lossesOf(t, s, object{"n": 1, "u": uint8(2), "f": 1.5, "l": []any{"s", true, nil}, "p": (*Base)(nil)}))
	}
	require.Empty(t, lossesOf(t, mp, []any{noon, []byte{1}, &extByMethod{[]byte{1}}, extByFunc{1}, msgpack.RawMessage{1}}))
	loses(t, mp, in[any]{&extByFunc{1}}, "V", loss.InInterface)
}

type redacted struct{ Text string }

func (redacted) MarshalText() ([]byte, error)   { return []byte("***"), nil }
func (redacted) MarshalBinary() ([]byte, error) { return []byte("***"), nil }
func (r *redacted) UnmarshalText(b []byte) error {
	r.Text = string(b)
	return nil
}
func (r *redacted) UnmarshalBinary(b []byte) error { return r.UnmarshalText(b) }

func TestMarshalerThatChangesAValueIsALoss(t *testing.T) {
	eachSerializer(t, func(t *testing.T, s serializer.Serializer) {
		loses(t, s, in[redacted]{redacted{"key"}}, "V", loss.Marshaler)
		require.Contains(t, lossesOf(t, s, redacted{"key"})[0].Reason(), "its field Text")
		require.Empty(t, lossesOf(t, s, in[redacted]{}))
	})
	loses(t, mp, in[hashed]{"key"}, "V", loss.Marshaler)
	loses(t, mp, in[secret]{"Mixed"}, "V", loss.Marshaler)
	loses(t, serializer.JSON(), in[*big.Float]{new(big.Float).SetPrec(200).Quo(big.NewFloat(1), big.NewFloat(3))}, "V", loss.Marshaler)
}

func TestAnotherInnerFormIsNoLoss(t *testing.T) {
	address, err := url.Parse("https://al:key@example.com/a%2Fb?q=1#f")
	require.NoError(t, err)
	for _, v := range []any{
		net.IP{192, 0, 2, 1}, netip.MustParsePrefix("2001:db8::/32"), netip.MustParseAddr("fe80::1%eth0"), address,
		new(big.Rat).SetInt64(3), big.NewRat(2, 6), new(big.Int).Sub(big.NewInt(1), big.NewInt(1)),
		regexp.MustCompile(`^(a|b)+\d$`), struct{ time.Time }{time.Now()}, slog.LevelWarn,
	} {
		require.Empty(t, lossesOf(t, mp, v), "%T", v)
	}
}

// ringed rebuilds a cycle in its unexported state.
type ringed struct {
	next *ringed
	name string
}

func (r *ringed) MarshalText() ([]byte, error) { return []byte(r.name), nil }
func (r *ringed) UnmarshalText(b []byte) error {
	r.name, r.next = string(b), r
	return nil
}

func TestComparisonEndsAtACycle(t *testing.T) {
	r := &ringed{name: "a"}
	r.next = r
	require.Empty(t, lossesOf(t, mp, r))
}

func TestLookingForLossesAllocatesNothing(t *testing.T) {
	if raceEnabled {
		t.Skip("the race detector empties pools at random")
	}
	v := &struct {
		Any    any
		hidden int
	}{"text", 1}
	buf, reports := encode(t, mp, v), 0
	report := loss.Report(func(loss.Loss) error { reports++; return nil })
	require.Zero(t, testing.AllocsPerRun(100, func() { buf, _ = mp.(loss.Detector).AppendReporting(buf[:0], v, report) }))
	require.Equal(t, 101, reports)
}
