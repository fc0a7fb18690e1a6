package jdbm

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"iter"

	"github.com/gojdbm/gojdbm/internal/structure/keys"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/convert"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/layout"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/tree"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/warn"
)

// maxKeySize is the limit of an ordered map, less room to mark a duplicate.
const maxKeySize = keys.MaxLen - 32

var errLongKey = errors.New("its key is longer than the 8 KiB that a map allows")

// A mapEntry is a converted entry.
type mapEntry struct {
	key any
	// stored is the key as a map holds it, if the tree is read for one.
	stored []byte
	value  []byte // msgpack, valid until the next entry
	// failure is why the key or value was not converted, or nil.
	failure error
	// needsNode is set if the key or value only points at the node.
	needsNode bool
	// opaque says whether the key and the value stay bytes.
	opaque [2]bool
}

// setKey fails only if key is too long for a map.
func (e *mapEntry) setKey(key any) (err error) {
	e.key = key
	e.stored, err = keys.Append(make([]byte, 0, 16), key)
	return err
}

// convertTree yields the converted entries of t, and ends at the first error.
// When salvaging, it leaves out the nodes that cannot be read.
func (r *Reader) convertTree(ctx context.Context, c *convert.Converter, t openTree, budget *tree.Budget) iter.Seq2[mapEntry, error] {
	return func(yield func(mapEntry, error) bool) {
		for node := range r.forest.Nodes(t.Tree, budget) {
			if err := r.nodeError(ctx, node); err != nil {
				yield(mapEntry{}, err)
				return
			}
			c.Begin(node.Size, len(node.Entries))
			for i := range node.Entries {
				if !yield(r.convertEntry(c, t, node, i), nil) {
					return
				}
			}
		}
	}
}

// nodeError returns the error that ends a walk at node, if any.
func (r *Reader) nodeError(ctx context.Context, node *tree.Node) error {
	if node.Err == nil {
		return ctx.Err()
	}
	if r.opts.Salvage && isUnreadable(node.Err) {
		r.store.Warnings.Add(warn.Damage, node.ID, "entries are left out: %v", node.Err)
		return ctx.Err()
	}
	return node.Err
}

// isUnreadable tells a fault in the database from a failure to read the files.
func isUnreadable(err error) bool {
	return errors.Is(err, ErrDamaged) || errors.Is(err, tree.ErrUnparsed)
}

func (r *Reader) convertEntry(c *convert.Converter, t openTree, node *tree.Node, i int) mapEntry {
	var e mapEntry
	entry := node.Entries[i]
	var keyErr, valueErr error
	if e.key, e.opaque[keySide], keyErr = convertItem(entry.Key, t.sides[keySide], r.decoder, convert.GoKey, c.Key); keyErr != nil {
		raw, ok := ownBytes(entry.Key)
		e.key, e.opaque[keySide], e.needsNode = bytes.Clone(raw), ok, !ok
	}
	if t.forMap && !e.needsNode {
		if err := e.setKey(e.key); err != nil || len(e.stored) > maxKeySize {
			keyErr, e.needsNode = errLongKey, true
		}
	}
	if e.needsNode {
		_ = e.setKey([]any{convert.KeyNode, int64(node.ID), convert.KeyIndex, int64(i)}) // which is short
	}
	e.value, e.opaque[valueSide], valueErr = convertItem(entry.Value, t.sides[valueSide], r.decoder, convert.GoValue, c.Value)
	if valueErr != nil {
		if raw, ok := ownBytes(entry.Value); ok {
			e.value, e.opaque[valueSide] = convert.Binary(raw), true
		} else {
			e.value, e.needsNode = convert.NodeLink(int64(node.ID), i), true
		}
	}
	if e.failure = cmp.Or(keyErr, valueErr); e.failure != nil {
		r.store.Warnings.Add(warn.KeptAsBytes, node.ID, "entry %d in record %d of %s: %s", i, node.ID, r.label(t.ID), printable{e.failure})
	}
	return e
}

// ownBytes returns the bytes that hold an item apart from the rest of its node.
func ownBytes(item tree.Item) ([]byte, bool) {
	if item.Raw != nil {
		return item.Raw, true
	}
	raw, ok := item.Value.([]byte)
	return raw, ok
}

// convertItem converts a key or a value: with fromHook if the hook takes it,
// and otherwise with usual, after the layout if there is one. It reports whether
// the item is bytes that nothing has read.
func convertItem[T any](item tree.Item, s side, d *layout.Decoder, fromHook func(any) (T, error), usual func(java.Value) (T, error)) (
	converted T, opaque bool, err error,
) {
	if raw, ok := ownBytes(item); ok && s.hook != nil {
		if v, err := s.hook(raw); err == nil {
			converted, err = fromHook(v)
			return converted, false, err
		} else if !errors.Is(err, errors.ErrUnsupported) {
			return converted, false, err
		}
	}
	v, err := item.Value, item.Err
	raw, isBytes := v.([]byte)
	if isBytes && s.layout != nil {
		v, err = d.Decode(s.layout, raw, s.isKey)
	}
	if err == nil {
		converted, err = usual(v)
	}
	return converted, isBytes && s.layout == nil, err
}
