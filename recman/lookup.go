package recman

import (
	"cmp"
	"errors"
	"fmt"
	"iter"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/translation"
)

// entries is the source's, up to the first error or the transaction's end.
func (tx *Tx) entries(all bool) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		if tx.readErr() == nil {
			for e, err := range tx.source.entries(all) {
				if !yield(e, err) || err != nil {
					return
				}
				if tx.readErr() != nil {
					break
				}
			}
		}
		if err := tx.readErr(); err != nil {
			yield(entry{}, err)
		}
	}
}

// lookup returns the entry of an id that a caller gave.
func (tx *Tx) lookup(id ID) (entry, error) {
	if err := tx.readErr(); err != nil {
		return entry{}, err
	}
	if !translation.Valid(record.ID(id)) {
		return entry{}, ErrNotFound
	}
	return tx.source.lookup(record.ID(id))
}

var errNoValue = fmt.Errorf("%w: the id is reserved, and has no value yet", ErrNotFound)

// refusal returns why users cannot read or change a record that is not a plain
// value. damage is what came of confirming its entry.
func refusal(e entry, damage error) error {
	if e.Kind == record.Reserved {
		return errNoValue
	}
	return cmp.Or(damage, ErrOwned)
}

func (tx *Tx) fetchable(id ID) (entry, error) {
	e, err := tx.lookup(id)
	if err == nil && !e.Kind.Counted() {
		err = refusal(e, tx.source.confirm(e.ID))
	}
	return e, err
}

func (tx *Tx) fetch(id ID, dst []byte) ([]byte, error) {
	e, err := tx.fetchable(id)
	if err != nil {
		return dst, err
	}
	dst, err = tx.source.read(e, dst)
	return dst, pointToStreams(err)
}

func pointToStreams(err error) error {
	if err != nil && errors.Is(err, ErrTooLarge) {
		return fmt.Errorf("%w; read it with OpenStream", err)
	}
	return err
}
