package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"expvar"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strconv"
	"strings"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/table"
)

const maxBodyBytes, maxLimit = 64 << 10, 100

func routes(s *store) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("POST /bookmarks", saving(s.add))
	mux.Handle("PUT /bookmarks", saving(s.put))
	mux.Handle("DELETE /bookmarks", answer(func(r *http.Request) (struct{}, error) {
		return struct{}{}, s.remove(r.Context(), r.FormValue("url"))
	}))
	mux.Handle("GET /bookmarks", answer(func(r *http.Request) (page, error) {
		limit, err := strconv.Atoi(cmp.Or(r.FormValue("limit"), "20"))
		if err != nil || limit < 1 || limit > maxLimit {
			return page{}, fmt.Errorf("%w: the limit must be from 1 to %d", recman.ErrInvalid, maxLimit)
		}
		return s.page(filter(r), r.FormValue("cursor"), limit)
	}))
	mux.Handle("GET /bookmarks/count", answer(func(r *http.Request) (int64, error) {
		return s.count(filter(r))
	}))
	mux.Handle("GET /bookmarks/{id}", answer(func(r *http.Request) (bookmark, error) {
		id, err := strconv.ParseUint(r.PathValue("id"), 10, 53)
		if err != nil {
			return bookmark{}, recman.ErrNotFound
		}
		return s.get(recman.Ref[bookmark](id))
	}))
	mux.Handle("GET /sites/{site}", answer(func(r *http.Request) (summary, error) {
		return s.summary(r.Context(), strings.ToLower(r.PathValue("site")))
	}))

	// With expvar.Publish these would join the process's own variables in expvar.Handler.
	vars := new(expvar.Map)
	vars.Set("store", statsVar(s.db.Stats))
	vars.Set("summaries", statsVar(s.summaries.Stats))
	mux.Handle("GET /debug/vars", answer(func(*http.Request) (json.RawMessage, error) {
		return json.RawMessage(vars.String()), nil
	}))
	return http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(mux, maxBodyBytes))
}

func statsVar[T any](read func() (T, error)) expvar.Func {
	return func() any {
		stats, err := read()
		if err != nil {
			return err.Error()
		}
		return stats
	}
}

func filter(r *http.Request) matches {
	return matching(strings.ToLower(r.FormValue("tag")), strings.ToLower(r.FormValue("site")))
}

// saving returns a handler that gives the bookmark in a request's body to save.
func saving(save func(context.Context, bookmark) (bookmark, error)) http.Handler {
	return answer(func(r *http.Request) (b bookmark, err error) {
		body, err := io.ReadAll(r.Body)
		if err == nil {
			err = json.Unmarshal(body, &b)
		}
		if err != nil {
			return b, fmt.Errorf("%w: %w", recman.ErrInvalid, err)
		} else if b.site() == "" {
			return b, fmt.Errorf("%w: the url must have a host, as https://go.dev/ has", recman.ErrInvalid)
		}
		b.Tags = tidy(b.Tags)
		return save(r.Context(), b)
	})
}

// answer returns a handler that sends the result of fn as JSON.
func answer[T any](fn func(*http.Request) (T, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		result, err := fn(r)
		if err != nil {
			refuse(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		if err := json.NewEncoder(w).Encode(result); err != nil {
			slog.Warn("the answer was not sent", "error", err)
		}
	})
}

func refuse(w http.ResponseWriter, err error) {
	switch dup, isDup := errors.AsType[*table.DuplicateError[bookmark]](err); {
	case isDup:
		w.Header().Set("Location", fmt.Sprintf("/bookmarks/%d", dup.Ref))
		http.Error(w, "that url has a bookmark already", http.StatusConflict)
	case errors.Is(err, recman.ErrNotFound), errors.Is(err, table.ErrForeign):
		http.Error(w, "no such bookmark", http.StatusNotFound)
	case errors.Is(err, recman.ErrInvalid), errors.Is(err, recman.ErrTooLarge):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		http.Error(w, "the store is busy", http.StatusServiceUnavailable)
	default:
		slog.Error("the request failed", "error", err)
		http.Error(w, "the store failed", http.StatusInternalServerError)
	}
}
