package jdbm_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gojdbm/gojdbm/recman/jdbm"
)

func ExampleImport() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)

	summary, err := jdbm.Import(context.Background(), "testdata/jdbm24-maps/data", filepath.Join(dir, "store"), nil)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(summary.Converted, "records,", summary.Trees, "maps,", len(summary.Warnings), "warnings")
	// Output: 51 records, 6 maps, 0 warnings
}

func ExampleReader_Fetch() {
	r, err := jdbm.Open("testdata/jdbm10-objects/data", nil)
	if err != nil {
		log.Panic(err)
	}
	defer r.Close()

	var book struct {
		Label   string    `msgpack:"label"`
		Price   string    `msgpack:"price"`
		Created time.Time `msgpack:"created"`
	}
	if err := r.Fetch(132580, &book); err != nil {
		log.Panic(err)
	}
	fmt.Println(book.Label, book.Price, book.Created.Year())
	// Output: Жук-59627 341851643e1 1938
}

func ExampleReader_Entries() {
	r, err := jdbm.Open("testdata/jdbm24-maps/data.dbr.0", nil)
	if err != nil {
		log.Panic(err)
	}
	defer r.Close()

	for entry, err := range r.Entries(r.Names()["titles"]) {
		if err != nil {
			log.Panic(err)
		}
		var title string
		if err := entry.Value.Decode(&title); err != nil {
			log.Panic(err)
		}
		fmt.Println(entry.Key, title)
		break
	}
	// Output: 1 café-46775
}

func ExampleLayouts() {
	opts := &jdbm.Options{Layouts: jdbm.Layouts{
		Trees:   map[string]jdbm.TreeLayout{"people": {Key: "utf", Value: "name=utf,born=long,tags=int*utf"}},
		Records: map[string]string{"notes": "utf"},
	}}
	printFirstPerson(opts)
	// Output: ada map[born:1815 name:Ada tags:[maths engines]]
}

func ExampleDataInput() {
	type Person struct {
		Name string
		Born int64
		Tags []string
	}
	readPerson := func(data []byte) (any, error) {
		in := jdbm.NewDataInput(data)
		p := Person{Name: in.UTF(), Born: in.Long()}
		for range in.Count() {
			p.Tags = append(p.Tags, in.UTF())
		}
		return p, in.End()
	}
	opts := &jdbm.Options{
		Serializers: func(t jdbm.Tree) (key, value func([]byte) (any, error)) {
			if slices.Contains(t.Names, "people") {
				return nil, readPerson
			}
			return nil, nil
		},
	}
	printFirstPerson(opts)
	// Output: [0 3 97 100 97] map[Born:1815 Name:Ada Tags:[maths engines]]
}

func printFirstPerson(opts *jdbm.Options) {
	r, err := jdbm.Open("testdata/apache4k-custom/data", opts)
	if err != nil {
		log.Panic(err)
	}
	defer r.Close()

	for entry, err := range r.Entries(r.Names()["people"]) {
		var person any
		if err == nil {
			err = entry.Value.Decode(&person)
		}
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(entry.Key, person)
		break
	}
}
