package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/recman"
)

type checkReport struct {
	OK       bool     `json:"ok"`
	Problems []string `json:"problems"`
}

func (a *app) checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Verify a whole store",
		Long: `Check verifies every checksum, that every page and slot has exactly one owner,
and the structure of every map, table and cache. It prints "ok", or each problem
on a line and exits with code 4.`,
		Example: `  recman check shop.db || recman salvage shop.db rescued.db`,
	}
	a.addJSON(cmd)
	return a.command(cmd, 1, 1, func(args []string) error {
		err := a.read(args[0], func(db *recman.DB) error {
			if stats, err := db.Stats(); err == nil && stats.TornCommits > 0 {
				a.note("The log ends in %s. That is usual after a crash; "+
					"in a copy of an open store, it means that data is missing.", console.Count(int64(stats.TornCommits), "torn commit"))
			}
			defer a.progress("Checking", nil).Stop()
			return db.Check(a.ctx)
		})
		if err != nil && !errors.Is(err, recman.ErrCorrupt) {
			return err
		}
		r := checkReport{OK: err == nil, Problems: problemsIn(err)}
		if err := a.printCheck(r); err != nil || r.OK {
			return err
		}
		return fmt.Errorf("%w: %s", recman.ErrCorrupt, console.Count(int64(len(r.Problems)), "problem"))
	})
}

func problemsIn(err error) []string {
	if err == nil {
		return []string{}
	}
	return strings.Split(strings.TrimPrefix(plainly(err), "check: "), "\n")
}

// plainly returns the text of an error without the words that all damage has.
func plainly(err error) string {
	return strings.NewReplacer("recman: ", "", recman.ErrCorrupt.Error()+": ", "").Replace(err.Error())
}

func (a *app) printCheck(r checkReport) error {
	if a.json {
		return a.printJSON(r)
	}
	if r.OK {
		fmt.Fprintln(a.out, "ok")
	}
	for _, problem := range r.Problems {
		fmt.Fprintln(a.out, console.Escape(problem))
	}
	return nil
}
