package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/cmd/recman/internal/dump"
	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

// namePrefix makes an argument a name even if the rest is all digits.
const namePrefix = "name:"

const targetHelp = `An argument of digits is an id, and any other is a name. Write name:2024 for a
name that is all digits.`

// A target is what an ID|NAME argument stands for.
type target struct {
	raw.Entry
	name  string
	named bool
}

func (t target) id() recman.ID { return recman.ID(t.ID) }

func (t target) String() string {
	if t.named {
		return fmt.Sprintf("%q (record %d)", t.name, t.ID)
	}
	return fmt.Sprintf("record %d", t.ID)
}

// mismatch returns the error for a target of the wrong kind.
func (t target) mismatch(advice string) error {
	return fmt.Errorf("%v is a %s; %s", t, dump.KindName(t.Kind), advice)
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// locate returns the id that arg gives, which need not be live.
func locate(tx *recman.Tx, arg string) (t target, err error) {
	if isDigits(arg) {
		id, err := strconv.ParseUint(arg, 10, 64)
		if t.ID = record.ID(id); err != nil {
			return t, fmt.Errorf("record %.40s: %w", arg, recman.ErrNotFound)
		}
		return t, nil
	}
	t.name, t.named = strings.TrimPrefix(arg, namePrefix), true
	id, err := tx.Named(t.name)
	if t.ID = record.ID(id); errors.Is(err, recman.ErrNotFound) {
		err = fmt.Errorf("name %q: %w", t.name, recman.ErrNotFound)
	}
	return t, err
}

// resolve returns the live or reserved record that arg stands for.
func resolve(tx *recman.Tx, arg string) (target, error) {
	t, err := locate(tx, arg)
	if err != nil {
		return t, err
	}
	e, err := raw.Of(tx).Lookup(t.ID)
	if err == nil {
		t.Entry = e
		return t, nil
	}
	if _, unnamed := tx.Named(arg); unnamed == nil && !t.named {
		return t, fmt.Errorf("%v: %w; for the name, write %s%s", t, err, namePrefix, arg)
	}
	return t, fmt.Errorf("%v: %w", t, err)
}

// completeNames offers files for the first argument, and then that store's names.
func (a *app) completeNames(_ *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) == 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	const most = 1000
	var offers []string
	_ = a.view(args[0], func(tx *recman.Tx) error { // an unreadable store has nothing to offer
		for n, err := range tx.Names() {
			if err != nil || len(offers) == most {
				return err
			}
			arg := n.Name
			if isDigits(arg) || strings.HasPrefix(arg, namePrefix) {
				arg = namePrefix + arg
			}
			if strings.HasPrefix(arg, typed) && console.Name(arg) == arg {
				offers = append(offers, arg)
			}
		}
		return nil
	})
	return offers, cobra.ShellCompDirectiveNoFileComp
}
