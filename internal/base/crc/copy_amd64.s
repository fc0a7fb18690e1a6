//go:build !purego

#include "textflag.h"

// func copyAndSum(dst, src *byte, n int) uint32
// n is 32 at least.
TEXT ·copyAndSum(SB), NOSPLIT, $0-28
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ n+16(FP), CX
	MOVL $-1, AX

	// The last 32 bytes go first, so that the tail needs no copying of its own.
	SUBQ  $32, CX
	MOVOU (SI)(CX*1), X0
	MOVOU 16(SI)(CX*1), X1
	MOVOU X0, (DI)(CX*1)
	MOVOU X1, 16(DI)(CX*1)

by32:
	MOVOU  (SI), X0
	MOVOU  16(SI), X1
	MOVOU  X0, (DI)
	MOVOU  X1, 16(DI)
	CRC32Q (DI), AX
	CRC32Q 8(DI), AX
	CRC32Q 16(DI), AX
	CRC32Q 24(DI), AX
	ADDQ   $32, SI
	ADDQ   $32, DI
	SUBQ   $32, CX
	JGE    by32

	// The low five bits of CX are the length of the tail.
	TESTB  $16, CX
	JZ     under16
	CRC32Q (DI), AX
	CRC32Q 8(DI), AX
	ADDQ   $16, DI

under16:
	TESTB  $8, CX
	JZ     under8
	CRC32Q (DI), AX
	ADDQ   $8, DI

under8:
	TESTB  $4, CX
	JZ     under4
	CRC32L (DI), AX
	ADDQ   $4, DI

under4:
	TESTB  $2, CX
	JZ     under2
	CRC32W (DI), AX
	ADDQ   $2, DI

under2:
	TESTB  $1, CX
	JZ     done
	CRC32B (DI), AX

done:
	NOTL AX
	MOVL AX, ret+24(FP)
	RET
