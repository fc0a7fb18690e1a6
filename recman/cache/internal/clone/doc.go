// Package clone copies decoded values faster than they can be decoded again.
//
// An assignment copies all of a value but what it refers to. A [Plan] lists
// where a type keeps such references, so that a copy can be given its own.
//
// Only what a decoder builds field by field is known to be a tree that nothing
// else refers to. The rest is opaque: references in unexported fields or in a
// type with its own or a registered decoder, channels, functions, and
// interfaces with methods. A value can be copied only if all its opaque parts are zero, which
// [Plan.Measure] finds out. Strings, times and netip addresses cannot be
// changed, so copies share them.
//
// Plans are made once for each type, and are safe for concurrent use.
package clone
