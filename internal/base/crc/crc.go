// Package crc has the checksums of a store, which are CRC-32C.
package crc

import "hash/crc32"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Sum returns the checksum of data.
func Sum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// Double is a checksum that tells new data from what was there before. One CRC
// cannot: all values of one length that end in their own CRC have the same one.
// Its zero value is that of no data.
type Double struct{ castagnoli, ieee uint32 }

// Add takes in more data.
func (d *Double) Add(data []byte) {
	d.castagnoli = crc32.Update(d.castagnoli, castagnoli, data)
	d.ieee = crc32.Update(d.ieee, crc32.IEEETable, data)
}

// Sum returns the checksum.
func (d *Double) Sum() uint32 { return d.castagnoli ^ d.ieee }

func copyThenSum(dst, src []byte) uint32 { return Sum(dst[:copy(dst, src)]) }
