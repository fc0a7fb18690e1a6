package recman

import (
	"fmt"
	"math"
)

func sequence(name string) counter { return counter{mapName: "recman:sequences", key: name} }

// NextSequence adds 1 to the named sequence and returns it, so the first call gives
// 1. Unlike ids, these numbers rise in the order of the commits, and have no gaps:
// a rollback takes them back.
//
// Sequences have names of their own, of up to about 8 KiB. They are kept in a map
// under the store's name "recman:sequences". Under WriteConcurrent, transactions that
// draw from the same sequence conflict.
func (tx *Tx) NextSequence(name string) (uint64, error) {
	n, err := sequence(name).get(tx)
	if err == nil && n == math.MaxUint64 {
		err = fmt.Errorf("%w: the sequence has reached %d", ErrTooLarge, n)
	}
	if err == nil {
		err = sequence(name).set(tx, n+1)
	}
	if err != nil {
		return 0, sequenceFailed(name, err)
	}
	return n + 1, nil
}

// Sequence returns the last number that the named sequence gave or was set to, or 0.
func (tx *Tx) Sequence(name string) (uint64, error) {
	n, err := sequence(name).get(tx)
	return n, sequenceFailed(name, err)
}

// SetSequence sets the named sequence, so that its next number is last + 1.
func (tx *Tx) SetSequence(name string, last uint64) error {
	return sequenceFailed(name, sequence(name).set(tx, last))
}

func sequenceFailed(name string, err error) error {
	if err == nil {
		return nil
	}
	return failed(fmt.Sprintf("sequence %.100q", name), err)
}
