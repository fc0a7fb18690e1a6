package recman

import (
	"sync"

	"github.com/gojdbm/gojdbm/internal/structure/raw"
)

// buffers hold values on their way through the serializer.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

func recycle(buf *[]byte, used []byte) {
	if cap(used) <= 4<<20 {
		*buf = used[:0]
	}
	buffers.Put(buf)
}

// encode lends the encoding of v to use.
func (db *DB) encode(v any, use func(data []byte) error) error {
	if !db.valid() {
		return raw.ErrNoDB
	}
	buf := buffers.Get().(*[]byte)
	data, err := db.codec.encode(*buf, v)
	if err == nil {
		err = use(data)
	}
	recycle(buf, data)
	return err
}

// decode decodes the record that fetch appends to a buffer.
func (db *DB) decode(id ID, into any, fetch func(ID, []byte) ([]byte, error)) error {
	buf := buffers.Get().(*[]byte)
	data, err := fetch(id, *buf)
	if err == nil {
		err = db.failedOn("fetch", id, db.codec.decode(id, data, into))
	}
	recycle(buf, data)
	return err
}
