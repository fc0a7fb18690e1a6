package tree

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
	"github.com/gojdbm/gojdbm/recman/jdbm/internal/recfile"
)

func block(data string) string {
	return "\x7a" + string(binary.BigEndian.AppendUint32(nil, uint32(len(data)))) + data
}

// externalizable returns an object that wrote data.
func externalizable(class, data string) string {
	return "\x73\x72\x00" + string(rune(len(class))) + class + "12345678\x0c\x00\x00\x78\x70" + data + "\x78"
}

// header11 has keys by StringSerializer, a page size of 3 and a count of 2^32.
func header11(compression string) []byte {
	const numbers = "\x00\x00\x00\x01" + "12345678" + "\x00\x00\x00\x03" + "\xff\xff\xff\xff" + "\x00\x00\x00\x01\x00\x00\x00\x00"
	return []byte(java.Magic + externalizable(headerClass,
		"\x70"+externalizable("jdbm.helper.StringSerializer", "")+"\x70"+block(numbers)+externalizable(compression, block("\x00\x00\x00\x01"))))
}

func sharedLeaf(second string) []byte {
	return []byte(java.Magic + block("\x01"+string(make([]byte, 20))+"\x00\x00\x00\x05apple"+second+"\xff\xff\xff\xff") + "\x70\x70\x70")
}

// The second key has 6 bytes: its own first, the next 3 of "apple", and 2 more.
const sharingKey = "\xff\xff\xff\xfa\x00\x04" + "A" + "ys"

func parse11(header, page []byte) (*Tree, *Node, error) {
	f := NewForest(&recfile.Store{Family: recfile.JDBM1}, nil)
	t, node := f.Recognize(1, header), &Node{Size: len(page)}
	if t == nil || t.Hashed {
		return nil, node, errNoNode
	}
	return t, node, f.page1(t, page, node)
}

func TestCompressedKeysOfJDBM11(t *testing.T) {
	header := header11(prefixCompression + "$StringCompressionProvider")
	tree, node, err := parse11(header, sharedLeaf(sharingKey))
	require.NoError(t, err)
	assert.EqualValues(t, int64(1<<32), tree.Count)
	require.Len(t, node.Entries, 2)
	assert.Equal(t, "Applys", node.Entries[1].Key.Value)

	for _, hostile := range []string{"\xff\xff\xff\xfa\x7f\xffA", "\xff\xff\xff\xfa\xff\xffA", "\x80\x00\x00\x00\x00\x04A", "\xff\xff\xff\xfe\x00\x04A", "\x7f\xff\xff\xff"} {
		_, _, err := parse11(header, sharedLeaf(hostile))
		assert.Error(t, err, "%q", hostile)
	}
	tree, _, _ = parse11(header11("my.Squeezer"), nil)
	assert.Equal(t, "my.Squeezer", tree.UnknownCompression)
}

func TestSerializersOfJDBM11(t *testing.T) {
	for class, c := range map[string]struct {
		raw  string
		want java.Value
	}{
		"String": {"é", "é"}, "Byte": {"\xff", int8(-1)}, "Character": {"\x80A", java.Char('A')},
		"Float": {"\xbf\x00\x00\x00", float32(0.5)}, "Double": {"\x3f\xd0\x00\x00\x00\x00\x00\x00", -0.25},
	} {
		class = "jdbm.helper." + class + "Serializer"
		assert.Equal(t, c.want, new(Forest).deserialize(&Tree{ofJDBM11: true}, class, []byte(c.raw)).Value)
		assert.Equal(t, []byte(c.raw), new(Forest).deserialize(new(Tree), class, []byte(c.raw)).Value, "jdbm 1.0 has no such class")
	}
}

func FuzzJDBM11(f *testing.F) {
	f.Add(header11(prefixCompression), sharedLeaf(sharingKey))
	f.Fuzz(func(t *testing.T, header, page []byte) {
		_, node, _ := parse11(header, page)
		require.LessOrEqual(t, int64(node.Size), (&Node{Size: len(page)}).keyLimit())
	})
}
