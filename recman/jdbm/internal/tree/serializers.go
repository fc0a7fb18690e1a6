package tree

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/gojdbm/gojdbm/recman/jdbm/internal/java"
)

// deserialize undoes the serializers that come with jdbm.
func (f *Forest) deserialize(t *Tree, serializer string, raw []byte) Item {
	item := opaque(raw)
	// Numbers have their sign bit flipped, so that their bytes sort as they do.
	switch name, isJDBMs := strings.CutPrefix(serializer, "jdbm.helper."); {
	case !isJDBMs:
	case name == "IntegerSerializer" && len(raw) == 4:
		item.Value = int32(binary.BigEndian.Uint32(raw)) ^ math.MinInt32
	case name == "LongSerializer" && len(raw) == 8:
		item.Value = int64(binary.BigEndian.Uint64(raw)) ^ math.MinInt64
	case name == "DefaultSerializer":
		var v java.Value
		if v, item.Err = f.java.Value(raw); item.Err == nil {
			item.Value = v
		}
	case !t.ofJDBM11:
	case name == "StringSerializer":
		item.Value = string(raw)
	case name == "ByteSerializer" && len(raw) == 1:
		item.Value = int8(raw[0])
	case name == "CharacterSerializer" && len(raw) == 2:
		item.Value = java.Char(binary.BigEndian.Uint16(raw) ^ 1<<15)
	case name == "FloatSerializer" && len(raw) == 4:
		item.Value = math.Float32frombits(binary.BigEndian.Uint32(raw) ^ 1<<31)
	case name == "DoubleSerializer" && len(raw) == 8:
		item.Value = math.Float64frombits(binary.BigEndian.Uint64(raw) ^ 1<<63)
	}
	return item
}

// GuessSerializers finds out whether a jdbm2 tree has custom serializers. It
// sets the first combination under which every node parses, or else the one
// under which most do. The arguments say what to try first.
func (f *Forest) GuessSerializers(t *Tree, customKeys, customValues bool, budget *Budget) {
	if !f.isJDBM2() {
		return
	}
	defer f.values.OnTrial()()
	names := map[bool]string{true: Custom}
	trials := [4]Tree{*t, *t, *t, *t}
	for flips := range trials {
		trial := &trials[flips]
		trial.ValueSerializer = names[customValues != (flips&1 != 0)]
		trial.KeySerializer = names[customKeys != (flips&2 != 0)]
		if f.allParse(trial, budget) {
			*t = *trial
			return
		}
	}
	most := -1
	for _, trial := range trials {
		parsed := 0
		for node := range f.Nodes(&trial, budget) {
			if node.Err == nil {
				parsed++
			}
		}
		if parsed > most {
			most, *t = parsed, trial
		}
	}
}

func (f *Forest) allParse(t *Tree, budget *Budget) bool {
	for node := range f.Nodes(t, budget) {
		if node.Err != nil {
			return false
		}
	}
	return true
}

// OtherReading returns t with one more custom serializer, if every node of a
// jdbm2 tree parses that way too and the entries then differ. Otherwise it
// returns nil.
func (f *Forest) OtherReading(t *Tree, budget *Budget) *Tree {
	if !f.isJDBM2() {
		return nil
	}
	defer f.values.OnTrial()()
	byValues, byKeys := *t, *t
	byValues.ValueSerializer, byKeys.KeySerializer = Custom, Custom
	if byValues != *t && f.allCustom(&byValues, budget, func(e Entry) Item { return e.Value }) {
		return &byValues
	}
	// The keys of a bucket are byte[] either way.
	if byKeys != *t && !t.Hashed && f.allCustom(&byKeys, budget, func(e Entry) Item { return e.Key }) {
		return &byKeys
	}
	return nil
}

// allCustom reports whether t parses, and has entries, in all of which a custom
// serializer wrote the item.
func (f *Forest) allCustom(t *Tree, budget *Budget, item func(Entry) Item) (found bool) {
	for node := range f.Nodes(t, budget) {
		if node.Err != nil {
			return false
		}
		for _, e := range node.Entries {
			if found = item(e).Raw != nil; !found {
				return false
			}
		}
	}
	return found
}
