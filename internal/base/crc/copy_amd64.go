//go:build !purego

package crc

import "golang.org/x/sys/cpu"

// Copy copies src to dst, which is as long, and returns the checksum of the copy.
//
// Short values take one pass, in a third of the instructions. That lets the
// processor reach the next fetch while this one still waits for memory.
func Copy(dst, src []byte) uint32 {
	if n := len(dst); n >= 32 && n < 512 && n == len(src) && cpu.X86.HasSSE42 {
		return copyAndSum(&dst[0], &src[0], n)
	}
	return copyThenSum(dst, src)
}

//go:noescape
func copyAndSum(dst, src *byte, n int) uint32
