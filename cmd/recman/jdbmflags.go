package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/gojdbm/gojdbm/cmd/recman/internal/console"
	"github.com/gojdbm/gojdbm/recman/jdbm"
)

const layoutsHelp = `What the program's own serializers wrote stays bytes, unless a layout lists its
fields. The summary suggests layouts. A layout is made of:

  boolean byte ubyte short ushort char int long float double utf
                        what DataOutput wrote
  packed jdbm2          jdbm2's packed number, and its writeObject
  flipint fliplong      a number with its sign bit flipped
  text chars bytes      the rest, as text, as UTF-16 or as it is
  java                  a serialized object
  utf,long              a list
  name=utf,born=long    a struct; a field named _ is left out
  int(text)             a length in bytes, and what fills it
  int*utf  int*(a,b)    a count, and that many; *utf runs to the end
  ?utf                  a boolean, and the field if that is true
  java(int,utf)         fields in an ObjectOutputStream
  utf,utf|utf           the first that fits

NAME is a name, an id, or the start of names followed by *.`

// addJdbmFlags returns a function that gives the options once the flags are parsed.
func addJdbmFlags(cmd *cobra.Command) func() (*jdbm.Options, error) {
	var opts jdbm.Options
	flags := cmd.Flags()
	flags.BoolVar(&opts.Salvage, "salvage", false, "read on past damage, and report what is left out")
	flags.StringVar(&opts.Charset, "charset", "", "the Java program's default charset, for jdbm2's strings (default UTF-8)")
	compressed := flags.Bool("compressed", false, "whether jdbm2 wrote with jdbm.compress: true or false (default: find out)")
	flags.BoolVar(&opts.KeepAmbiguous, "keep-ambiguous", false, "keep the bytes of jdbm2 records that may be values only by chance")
	flags.BoolVar(&opts.NaturalJDK, "natural-jdk", false, "convert URL, Locale, Calendar, BitSet and the like to text, times and arrays")
	trees := flags.StringArray("tree", nil, "decode a tree's keys and values, given `NAME=KEY:VALUE`; may be repeated")
	records := flags.StringArray("records", nil, "decode a record, or those that a tree refers to, given `NAME=LAYOUT`; may be repeated")
	files := flags.StringArray("layouts", nil, "read --tree and --records from `FILE`, one on each line")
	return func() (*jdbm.Options, error) {
		if flags.Changed("compressed") {
			opts.Compressed = compressed
		}
		for _, path := range *files {
			if err := loadLayouts(&opts.Layouts, path); err != nil {
				return nil, err
			}
		}
		for _, text := range *trees {
			if err := opts.Layouts.AddTree(text); err != nil {
				return nil, usagef("--tree: %w", err)
			}
		}
		for _, text := range *records {
			if err := opts.Layouts.AddRecords(text); err != nil {
				return nil, usagef("--records: %w", err)
			}
		}
		return &opts, nil
	}
}

func loadLayouts(into *jdbm.Layouts, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := into.Load(f); err != nil {
		return fmt.Errorf("%s: %w", console.Name(path), err)
	}
	return nil
}
