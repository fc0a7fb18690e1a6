// Bookmarks is an HTTP service that keeps bookmarks in a table and summaries of
// them in a cache. It never fetches a URL. It has no login, so it listens on
// 127.0.0.1 unless -listen says otherwise.
//
//	bookmarks -store bookmarks.db
//	curl -X PUT localhost:8080/bookmarks -d '{"url": "https://go.dev/doc", "tags": ["go"]}'
//	curl 'localhost:8080/bookmarks?tag=go&site=go.dev&limit=10'
//
// schema.go declares the data, store.go reads and writes it, and http.go has the routes.
package main

import (
	"context"
	"errors"
	"flag"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"
)

func main() {
	path := flag.String("store", "bookmarks.db", "the store's `file`, which is made if it is missing")
	address := flag.String("listen", "127.0.0.1:8080", "the `address` to listen on")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", *address)
	if err == nil {
		err = serve(ctx, *path, listener)
	}
	stop()
	if err != nil {
		slog.Error("bookmarks", "error", err)
		os.Exit(1)
	}
}

// serve answers requests until ctx ends, and lets those in progress finish.
func serve(ctx context.Context, path string, listener net.Listener) error {
	s, err := openStore(path)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	server := &http.Server{Handler: routes(s), ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	slog.Info("listening", "address", listener.Addr())
	select {
	case err = <-failed:
	case <-ctx.Done():
		err = server.Shutdown(context.WithoutCancel(ctx))
	}
	return errors.Join(err, s.db.Close())
}
