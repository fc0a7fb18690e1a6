package keys

import "slices"

// Join returns the narrowest shape that covers both s and t. The empty shape
// stands for no keys at all.
func (s Shape) Join(t Shape) Shape {
	switch {
	case s == "":
		return t
	case s.Covers(t):
		return s
	case len(s) == 1 || len(t) == 1:
		return Any
	}
	ours, theirs := s.members(), t.members()
	var inner Shape
	if s[0] == '(' && t[0] == '(' && len(ours) == len(theirs) {
		for i := range ours {
			inner += ours[i].Join(theirs[i])
		}
		return "(" + inner + ")"
	}
	for _, m := range slices.Concat(ours, theirs) {
		inner = inner.Join(m)
	}
	return "[" + inner + "]"
}
