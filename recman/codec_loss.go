package recman

import (
	"cmp"
	"fmt"
	"log/slog"
	"sync"

	"github.com/gojdbm/gojdbm/internal/base/loss"
	"github.com/gojdbm/gojdbm/serializer"
)

// lossReport returns what a store does about a part of a value that would not
// come back.
func lossReport(o *Options) loss.Report {
	if o.Strict {
		return refuseLoss
	}
	w := &lossWarner{log: o.Logger, warned: map[loss.Site]bool{}}
	return w.warn
}

func refuseLoss(l loss.Loss) error {
	return fmt.Errorf("%w: %s would not come back whole: %s; %s", serializer.ErrUnsupported, l.Site, l.Reason(), l.Remedy())
}

// A lossWarner warns once of each field.
type lossWarner struct {
	log    *slog.Logger
	mu     sync.Mutex
	warned map[loss.Site]bool
}

func (w *lossWarner) warn(l loss.Loss) error {
	w.mu.Lock()
	again := w.warned[l.Site]
	w.warned[l.Site] = true
	w.mu.Unlock()
	if !again {
		cmp.Or(w.log, slog.Default()).Warn("recman: part of a value will not come back",
			"type", l.Type.String(), "field", cmp.Or(l.Field, l.Part), "reason", l.Reason(), "remedy", l.Remedy())
	}
	return nil
}
