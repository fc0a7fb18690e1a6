package rwstore

import (
	"encoding/binary"
	"fmt"

	"github.com/gojdbm/gojdbm/freelists"
	"github.com/gojdbm/gojdbm/internal/base/crc"
	"github.com/gojdbm/gojdbm/pagemgr"
)

// Addr is the address of a value. The zero Addr is no value's.
//
// It is two little-endian words, of which 15 bits each are spare:
//
//	word 0:  page (36 bits) | slot (10) | depth of the tree (3)
//	word 1:  CRC-32C (32)   | size (17)
//
// The size says whether the page starts a block, and of which slot size, or a run.
type Addr struct{ where, what uint64 }

// AddrSize is the length of an encoded Addr.
const AddrSize = 16

const (
	pageBits = 36
	slotBits = 10
	addrMask = 1<<49 - 1
)

// AddrOf returns the Addr in the low 49 bits of two words.
func AddrOf(a, b uint64) Addr { return Addr{a & addrMask, b & addrMask} }

// Words is the inverse of AddrOf.
func (a Addr) Words() (uint64, uint64) { return a.where, a.what }

// IsZero reports whether a is no value's address.
func (a Addr) IsZero() bool { return a == Addr{} }

func (a Addr) String() string { return fmt.Sprintf("%d.%d", a.page(), a.slot()) }

// MarshalBinary encodes a in AddrSize bytes, so that a value can link to another.
func (a Addr) MarshalBinary() ([]byte, error) { return a.appendTo(nil), nil }

// UnmarshalBinary is the inverse of MarshalBinary.
func (a *Addr) UnmarshalBinary(data []byte) error {
	if len(data) != AddrSize {
		return fmt.Errorf("%w: %d bytes, not %d", ErrBadAddr, len(data), AddrSize)
	}
	*a = decodeAddr(data)
	return nil
}

func (a Addr) appendTo(b []byte) []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(b, a.where), a.what)
}

func decodeAddr(b []byte) Addr {
	return AddrOf(binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:]))
}

// newPiece returns the address of data, but for its place. A piece is what one
// address points to: a small value, a chunk, or a node of a tree.
func newPiece(data []byte) Addr {
	return Addr{what: uint64(crc.Sum(data)) | uint64(len(data))<<32}
}

// at returns the same piece in a slot of a block, or in a run with slot 0.
func (a Addr) at(page pagemgr.PageNo, slot int) Addr {
	return Addr{uint64(page) | uint64(slot)<<pageBits, a.what}.withDepth(a.form())
}

func (a Addr) page() pagemgr.PageNo { return pagemgr.PageNo(a.where % (1 << pageBits)) }
func (a Addr) slot() int            { return int(a.where >> pageBits % (1 << slotBits)) }
func (a Addr) form() int            { return int(a.where >> (pageBits + slotBits)) }
func (a Addr) sum() uint32          { return uint32(a.what) }
func (a Addr) size() int            { return int(a.what >> 32) }
func (a Addr) inSlot() bool         { return a.size() <= maxSlotSize }

// depth returns how many levels of a tree lie under the piece.
func (a Addr) depth() int { return a.form() % paddedForm }

func (a Addr) withDepth(depth int) Addr {
	return Addr{a.where%(1<<(pageBits+slotBits)) | uint64(depth)<<(pageBits+slotBits), a.what}
}

func (a Addr) offset() pagemgr.Offset {
	if !a.inSlot() {
		return a.page().Offset()
	}
	return a.page().Offset() + pagemgr.Offset(a.slot()*slotSizeFor(a.size()))
}

func pagesFor(size int) uint64 { return uint64(size+pagemgr.PageSize-1) / pagemgr.PageSize }

func (a Addr) run() pagemgr.Run { return pagemgr.Run{First: a.page(), Count: pagesFor(a.size())} }

// footprint returns the bytes of the file that the piece takes.
func (a Addr) footprint() int64 {
	if a.inSlot() {
		return int64(slotSizeFor(a.size()))
	}
	return int64(a.run().Count) * pagemgr.PageSize
}

// place packs into one word all that releasing a piece needs: its page and its
// slot, as in the address, under its size.
func (a Addr) place() freelists.Place {
	return freelists.Place(a.withDepth(0).where | uint64(a.size())<<(pageBits+slotBits))
}

func pieceOf(p freelists.Place) Addr {
	return Addr{uint64(p) % (1 << (pageBits + slotBits)), uint64(p) >> (pageBits + slotBits) << 32 & addrMask}
}
