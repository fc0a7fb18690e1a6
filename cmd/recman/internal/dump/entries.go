package dump

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"reflect"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/jsonpack"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/internal/structure/tree"
)

// entryLines yields a line for each entry of each map, which is valid until the
// next. Export writes them, and Restore makes them again to compare.
func entryLines(ctx context.Context, store raw.Tx) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for e, err := range store.Entries() {
			more := true
			if err = cmp.Or(err, ctx.Err()); err == nil && e.Kind == record.Map {
				if more, err = mapLines(ctx, store, e.ID, yield); err != nil {
					err = fmt.Errorf("map %d: %w", e.ID, err)
				}
			}
			if err != nil {
				yield(nil, err)
			}
			if err != nil || !more {
				return
			}
		}
	}
}

func mapLines(ctx context.Context, store raw.Tx, id record.ID, yield func([]byte, error) bool) (more bool, _ error) {
	t, err := tree.OpenMap(store, id, keys.Any)
	if err != nil {
		return false, err
	}
	c := t.Scan(keys.Span{}, false)
	defer c.Close()
	var out []byte
	for c.Next() {
		value, err := c.Value()
		if err = cmp.Or(err, ctx.Err()); err == nil {
			out, err = jsonpack.KeyToJSON(fmt.Appendf(out[:0], `{"map":%d,"key":`, id), c.Key())
		}
		if err != nil {
			return false, err
		}
		out, _ = appendContent(out, jsonpack.Codec(store.DB().Serializer().Name()), value)
		if out = append(out, "}\n"...); !yield(out, nil) {
			return false, nil
		}
	}
	return true, c.Err()
}

// sameJSON reports whether two lines say the same, however they are spelled.
func sameJSON(a, b []byte) bool {
	if bytes.Equal(bytes.TrimSpace(a), bytes.TrimSpace(b)) {
		return true
	}
	parse := func(text []byte) (v any) {
		dec := json.NewDecoder(bytes.NewReader(text))
		dec.UseNumber()
		_ = dec.Decode(&v) // both are valid
		return v
	}
	return reflect.DeepEqual(parse(a), parse(b))
}
