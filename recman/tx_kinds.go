package recman

import (
	"io"
	"iter"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/translation"
)

// A Tx is the API. Behind it stands one of three kinds of transaction:
//
//	readTx        tx_read.go        View             a pinned snapshot
//	writeTx       tx_write.go       Write            the one writer, which changes the store directly
//	optimisticTx  tx_optimistic.go  WriteConcurrent  changes laid over a snapshot, validated at commit
//
// Each is a source, and the two that write are sinks too.

type entry = translation.Entry

// source is what a transaction reads.
type source interface {
	lookup(id record.ID) (entry, error)
	read(e entry, dst []byte) ([]byte, error)
	open(e entry) (*io.SectionReader, error)
	count() int64
	commitNumber() uint64
	// confirm verifies again what lookup read.
	confirm(id record.ID) error
	// entries yields the counted ids at least, and with all, every entry.
	entries(all bool) iter.Seq2[entry, error]
	// end gives up what the transaction holds, with or without a commit before.
	end()
}

// sink is where a transaction's changes go.
type sink interface {
	// fail records err, unless that is nil, and returns why the sink is spoilt.
	fail(err error) error
	available(id record.ID) error
	apply(c change) (record.ID, error)
	savepoint(fn func() error) error
	commit() error
}
