// Package gostruct writes Go structs for the classes in a converted database,
// and typed maps for its trees.
//
// Java's declarations do not say what a List or an Object field holds, so types
// come from the converted values themselves, narrowed by the declarations where
// the two agree. Every value that was observed can be fetched into the structs.
// A Model is for one goroutine.
package gostruct
