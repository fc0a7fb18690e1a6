package pagemgr

import (
	"errors"
	"slices"

	"github.com/gojdbm/gojdbm/internal/base/vfs"
)

// heldMapping is a mapping that a reader may be using.
type heldMapping struct {
	*vfs.Mapping
	// until is the first state whose readers cannot have found it. It is set some
	// time after the mapping has been replaced, and is 0 before.
	until Seq
}

// remap maps the file anew if it has outgrown its mapping. The old one stays
// until its readers have left.
func (d *disk) remap() {
	d.mapMu.Lock()
	defer d.mapMu.Unlock()
	size := d.size.Load()
	if d.noMap || d.paused || !d.mapping.Load().Outgrown(size) {
		return
	}
	m, err := d.file.Map(size)
	if err != nil {
		d.noMap = true
		if !errors.Is(err, errors.ErrUnsupported) {
			d.log.Warn("cannot map the file; reading by position", "cause", err)
		}
		return
	}
	if d.scans > 0 {
		m.SetReadAhead(true)
	}
	d.mappings = append(d.mappings, heldMapping{Mapping: m})
	d.outgrown.Store(len(d.mappings) > 1)
	d.mapping.Store(m)
}

// pauseMapping sends new reads past the mappings until resume is called.
func (d *disk) pauseMapping() (resume func()) {
	d.mapMu.Lock()
	defer d.mapMu.Unlock()
	before := d.mapping.Swap(nil)
	d.paused = true
	return func() {
		d.mapMu.Lock()
		d.paused = false
		if len(d.mappings) > 0 {
			d.mapping.Store(before)
		}
		d.mapMu.Unlock()
		d.remap()
	}
}

// unmapOutgrown ends the replaced mappings that no reader can be in. The writer
// calls it, with the state that it is about to make and the oldest that is pinned.
func (d *disk) unmapOutgrown(next, oldest Seq) {
	if !d.outgrown.Load() || d.holds.Load() > 0 {
		return
	}
	d.mapMu.Lock()
	defer d.mapMu.Unlock()
	for i := range len(d.mappings) - 1 {
		if d.mappings[i].until == 0 {
			d.mappings[i].until = next
		}
	}
	d.unmapIf(func(m heldMapping) bool { return m.until != 0 && m.until <= oldest })
}

// ReadAhead is View.ReadAhead for a reader that has no view at hand.
func (m *Manager) ReadAhead() (end func()) { return m.disk.readAhead() }

// readAhead has the mapping read ahead until the result is called. Otherwise it
// brings in only the pages that are touched, as a fetch wants.
func (d *disk) readAhead() (end func()) {
	count := func(n int) {
		d.mapMu.Lock()
		defer d.mapMu.Unlock()
		before := d.scans > 0
		if d.scans += n; d.scans > 0 != before && len(d.mappings) > 0 {
			d.mappings[len(d.mappings)-1].SetReadAhead(!before)
		}
	}
	count(1)
	return func() { count(-1) }
}

// holdMappings counts those who read with no pin, and keep outgrown mappings by this.
func (d *disk) holdMappings(n int32) { d.holds.Add(n) }

// unmap ends every mapping. No reader may be in one.
func (d *disk) unmap() {
	d.mapMu.Lock()
	defer d.mapMu.Unlock()
	d.mapping.Store(nil)
	d.unmapIf(func(heldMapping) bool { return true })
}

func (d *disk) unmapIf(unused func(heldMapping) bool) {
	d.mappings = slices.DeleteFunc(d.mappings, func(m heldMapping) bool {
		if !unused(m) {
			return false
		}
		if err := m.Unmap(); err != nil {
			d.log.Warn("cannot unmap the file", "cause", err)
		}
		return true
	})
	d.outgrown.Store(len(d.mappings) > 1)
}
