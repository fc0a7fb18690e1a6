package cache

import (
	"fmt"
	"math"
	"time"

	"github.com/gojdbm/gojdbm/recman"
)

const defaultMaxBytes = 64 << 20

// Forever is the time to live of an entry that never expires.
const Forever time.Duration = math.MaxInt64

// Options say how much a cache keeps, and for how long. The zero value is safe.
type Options struct {
	// MaxBytes bounds the memory of [Objects], or the entries of a [Cache] on
	// disk. 0 means 64 MiB, or for a Cache that exists, the bound that it has.
	MaxBytes int64
	// TTL is how long an entry of a Cache lasts once it is set; 0 is for ever.
	// Objects are never stale, and ignore it.
	TTL time.Duration
	// MissOnDecodeError makes a Cache treat a value that no longer decodes into
	// its type as absent, so that GetOrLoad replaces it. Damage is still an
	// error. Objects ignore it.
	MissOnDecodeError bool
}

func (o Options) check() error {
	if o.MaxBytes < 0 {
		return fmt.Errorf("%w: MaxBytes is negative (%d)", recman.ErrInvalid, o.MaxBytes)
	}
	return checkTTL(o.TTL)
}

func checkTTL(ttl time.Duration) error {
	if ttl < 0 {
		return fmt.Errorf("%w: the TTL is negative (%v)", recman.ErrInvalid, ttl)
	}
	return nil
}
