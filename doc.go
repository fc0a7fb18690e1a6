// Package gojdbm is the root of the module, and is empty. Programs import
// [github.com/gojdbm/gojdbm/recman], which keeps Go values by id in one file.
package gojdbm
