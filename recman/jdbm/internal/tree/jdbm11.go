package tree

import (
	"slices"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
)

// prefixCompression is the class, with the classes nested in it, by which jdbm
// 1.1 lets a key share its start with the one before.
const prefixCompression = "jdbm.helper.compression.LeadingValueCompressionProvider"

// readTail reads what jdbm 1.1 adds to a header.
func (t *Tree) readTail(in *java.Input) {
	const countFollows = -1
	if t.ofJDBM11 = true; t.Count == countFollows {
		t.Count = in.I64()
	}
	provider := in.Value()
	if provider == nil || t.KeySerializer == "" { // only serialized keys are compressed
		return
	}
	state := external(provider, nil)
	t.unshared = int(state.I32())
	outer, _, _ := strings.Cut(className(provider), "$")
	if t.sharesKeys = outer == prefixCompression && state.End() == nil; !t.sharesKeys {
		t.UnknownCompression = className(provider)
	}
}

// sharedKeys reads n keys. A negative length means that a key has bytes of the
// one before, from t.unshared up to an offset that follows.
func (f *Forest) sharedKeys(in *java.Input, t *Tree, n int, node *Node) []Item {
	limit := node.keyLimit()
	var keys []Item
	var previous []byte
	for len(keys) < n && in.OK() {
		size := int(in.I32())
		if size == -1 {
			keys, previous = append(keys, Item{}), nil
			continue
		}
		var start []byte
		if size < 0 {
			common := int(in.I16())
			if t.unshared < 0 || common < t.unshared || common > len(previous) || int64(node.Size+common) > limit {
				in.Fail(errSharesTooMuch)
				break
			}
			start = slices.Concat(in.Bytes(t.unshared), previous[t.unshared:common])
			size, node.Size = -size-common, node.Size+common
		}
		previous = append(append([]byte{}, start...), in.Bytes(size)...)
		keys = append(keys, f.deserialize(t, t.KeySerializer, previous))
	}
	return keys
}
