package cache_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/cache"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExampleObjects() {
	type User struct {
		Name  string
		Roles []string
	}
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	users, err := cache.NewObjects[User](db, cache.Options{MaxBytes: 16 << 20})
	check(err)
	id, err := db.Insert(User{"ada", []string{"reader"}})
	check(err)

	user, err := users.Fetch(id)
	check(err)
	user.Roles[0] = "editor" // a copy: nobody else sees this
	shared, err := users.Shared(id)
	check(err)
	fmt.Println(*shared)

	check(db.Update(id, user)) // the cache need not be told
	shared, err = users.Shared(id)
	check(err)
	fmt.Println(*shared)
	// Output:
	// {ada [reader]}
	// {ada [editor]}
}

func ExampleCache_GetOrLoad() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	pages, err := cache.Open[string, string](db, "pages", cache.Options{MaxBytes: 1 << 30, TTL: time.Hour})
	check(err)

	render := func(_ context.Context, name string) (string, error) {
		fmt.Println("rendering", name)
		return strings.ToUpper(name), nil
	}
	for range 2 {
		page, err := pages.GetOrLoad(context.Background(), "home", render)
		check(err)
		fmt.Println(page)
	}
	// Output:
	// rendering home
	// HOME
	// HOME
}

func ExampleCache_DeleteTx() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	previews, err := cache.Open[recman.ID, string](db, "previews", cache.Options{})
	check(err)
	post, err := db.Insert("A long first draft")
	check(err)
	check(previews.Set(post, "A long…"))

	// The post changes and its preview goes in one commit.
	check(db.Write(func(tx *recman.Tx) error {
		if err := tx.Update(post, "A second draft"); err != nil {
			return err
		}
		return previews.DeleteTx(tx, post)
	}))
	_, err = previews.Get(post)
	fmt.Println(errors.Is(err, recman.ErrNotFound))
	// Output: true
}

func ExampleCache_GetOrLoadWithTTL() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	pages, err := cache.Open[string, string](db, "pages", cache.Options{})
	check(err)

	fetch := func(_ context.Context, path string) (string, time.Duration, error) {
		if path == "/account" {
			return "private", 0, nil // returned, and not stored
		}
		return "public", time.Hour, nil
	}
	for _, path := range []string{"/account", "/news"} {
		page, err := pages.GetOrLoadWithTTL(context.Background(), path, fetch)
		check(err)
		fmt.Println(page)
	}
	check(db.View(func(tx *recman.Tx) error {
		for entry, err := range pages.All(tx) {
			if err != nil {
				return err
			}
			fmt.Println(entry.Key, entry.Value, entry.TTL.Round(time.Hour))
		}
		return nil
	}))
	// Output:
	// private
	// public
	// /news public 1h0m0s
}

func ExampleCache_OnEvict() {
	db, err := recman.OpenMemory(nil)
	check(err)
	defer db.Close()
	pages, err := cache.Open[string, string](db, "pages", cache.Options{MaxBytes: 200})
	check(err)

	stop, err := pages.OnEvict(func(e cache.Eviction[string]) {
		fmt.Println("gone:", e.Key, "expired:", e.Expired)
	})
	check(err)
	defer stop()
	for _, key := range []string{"a", "b", "c"} {
		check(pages.Set(key, "a page"))
	}
	// Output: gone: a expired: false
}
