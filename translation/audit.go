package translation

import (
	"github.com/gojdbm/gojdbm/freelists"
	"github.com/gojdbm/gojdbm/internal/base/audit"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/rwstore"
)

// Audit checks the table against FREELOGIDS and against the allocator, and
// verifies every value, history's too.
func (r *Reader) Audit(report *audit.Report) {
	heap := rwstore.NewAuditor(r.View(), report)
	var records int64
	excused := freelists.SlotsLeftOff(&r.view)
	r.scan(0, endOfSlots, func(e Entry, err error) bool {
		if report.Unreadable(err); err == nil {
			r.auditEntry(e, &excused, report)
		}
		if !e.Addr().IsZero() {
			heap.Value(e.Addr(), e)
		}
		if e.Kind.Counted() {
			records++
		}
		return !report.Stopped()
	})
	if report.Whole() && records != r.Records() {
		report.Problemf("TRANSLATION holds %d records but counts %d", records, r.Records())
	}
	freelists.AuditSlots(r.View(), report, func(s slot) {
		if v := r.View(); s >= numSlots || get(&v, s).kind() != record.Dead {
			report.Problemf("FREELOGIDS: slot %d is in use", s)
		}
	})
	r.auditHistory(heap, report)
	heap.Finish()
}

func (r *Reader) auditEntry(e Entry, excused *uint64, report *audit.Report) {
	v, s := r.View(), slotOf(e.ID)
	switch {
	case e.Kind > record.Node:
		report.Problemf("TRANSLATION: %v has the unknown kind %d", e, e.Kind)
	case s < numSlots/2 && uint64(s) >= v.Var(varFresh):
		report.Problemf("TRANSLATION: %v is in a slot that was never handed out", e)
	case s < numSlots/2 && e.Kind == record.Dead && generationOf(e.ID) < maxGeneration && !freelists.HasSlot(&v, s) && v.Err() == nil:
		if *excused == 0 {
			report.Problemf("FREELOGIDS lacks slot %d", s)
		} else {
			*excused--
		}
	}
}

func (r *Reader) auditHistory(heap *rwstore.Auditor, report *audit.Report) {
	v := r.View()
	for at, tail := freelists.Versions(&v); at < tail && v.Err() == nil && !report.Stopped(); at = at.Next() {
		old := freelists.VersionAt(&v, at)
		if addr := words(old.Entry).addr(old.Slot); !addr.IsZero() {
			heap.Value(addr, earlier{words(old.Entry).entry(old.Slot)})
		}
	}
	report.Unreadable(v.Err())
	all, err := r.History()
	if report.Problem(err); err == nil && all[0].Number != v.Var(varFloor) {
		report.Problemf("FREEPHYSIDS: commit %d is missing", v.Var(varFloor))
	}
}

type earlier struct{ Entry }

func (e earlier) String() string { return "an earlier version of " + e.Entry.String() }
