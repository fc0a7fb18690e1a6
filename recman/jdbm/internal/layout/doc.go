// Package layout reads what a program's own serializer wrote with DataOutput,
// given a list of its fields, and guesses such a list from samples.
//
//	layout = fields { "|" fields }      the first that fits
//	fields = field { "," field }
//	field  = [ name "=" ] type
//	type   = word                       int, utf, java and so on
//	       | count "(" fields ")"       a length in bytes, and what fills it
//	       | [ count ] "*" type         a repeat; without a count, to the end
//	       | "?" type                   a boolean, and the type if that is true
//	       | "java" "(" fields ")"      fields inside an ObjectOutputStream
//	       | "(" fields ")"
//	count  = word | number
//
// docs/migrating.md lists the words. The result is a value of package java, so
// it converts as any other does.
//
// Decoding takes time and memory in proportion to the input: a count is checked
// against the bytes left, and each round of a repeat must use some. A Layout
// does not change. A Decoder or a Guesser is for one goroutine.
package layout
