package workload

import (
	"errors"

	"github.com/gojdbm/gojdbm/bench/internal/report"
)

// coldFetches is few enough that hardly two fetches share a page.
const coldFetches = 100

// cold times Open and the first reads of files that are not in the page cache.
func cold(s *session) error {
	if _, err := bytesRead(); err != nil {
		s.progress("skipping the cold rows: %v", err)
		return nil
	}
	fetches := func(f *fixture) (samples, error) {
		pick, buf := f.picker(0, 1), make([]byte, f.data.maxLen)
		return f.coldRound(coldFetches, func() (err error) {
			for i := 0; i < coldFetches && err == nil; i++ {
				err = check(f.readers[0], f.data.record(pick.next()), buf)
			}
			return err
		})
	}
	scans := func(f *fixture) (samples, error) {
		return f.coldRound(f.data.count, func() error { return f.data.scan(f.readers[0]) })
	}
	err := s.contest(s.shared.doing(fetches),
		report.Row{Name: "cold-fetch", Title: "Not cached: Open and 100 random fetches", Unit: report.PerSecond},
		report.Row{Name: "cold-fetch-bytes", Title: "Not cached: read from the disk for those", Unit: report.Bytes})
	if err == nil {
		err = s.loadContest(s.shared.doing(scans), report.Row{Name: "cold-scan", Title: "Not cached: Open and a full scan", Unit: report.PerSecond})
	}
	for _, f := range s.shared {
		if err == nil {
			err = f.warm()
		}
	}
	return err
}

// coldRound drops the store from the page cache, opens it and reads n records. It
// gives their rate, and the bytes that came from the disk.
func (f *fixture) coldRound(n int, read func() error) (samples, error) {
	if err := f.evict(); err != nil {
		return nil, err
	}
	before, beforeErr := bytesRead()
	perSecond, err := rateOf(int64(n), func() error {
		if err := f.open(); err != nil {
			return err
		}
		return read()
	})
	after, afterErr := bytesRead()
	return samples{perSecond, after - before}, errors.Join(err, beforeErr, afterErr)
}

// evict closes the store and drops its files from the page cache.
func (f *fixture) evict() error {
	if err := f.close(); err != nil {
		return err
	}
	return eachFile(f.dir, dropFromCache)
}
