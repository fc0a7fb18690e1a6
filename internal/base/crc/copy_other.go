//go:build !amd64 || purego

package crc

// Copy copies src to dst, which is as long, and returns the checksum of the copy.
func Copy(dst, src []byte) uint32 { return copyThenSum(dst, src) }
