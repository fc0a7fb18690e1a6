package main

import (
	"context"
	"encoding/xml"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/bench/internal/report"
	"github.com/gojdbm/gojdbm/bench/internal/store"
	"github.com/gojdbm/gojdbm/bench/internal/workload"
)

func TestMain(m *testing.M) {
	workload.ServeIfChild()
	os.Exit(m.Run())
}

// tiny runs the command at its smallest, and checks that it leaves no stores.
func tiny(ctx context.Context, t *testing.T, args ...string) (string, error) {
	dir := t.TempDir()
	var out strings.Builder
	args = append([]string{"-records=1000", "-rounds=1", "-seconds=0.001", "-dir", dir}, args...)
	err := run(ctx, args, &out, io.Discard)
	left, dirErr := os.ReadDir(dir)
	require.NoError(t, dirErr)
	assert.Empty(t, left)
	return out.String(), err
}

func TestEveryWorkloadOnEveryStore(t *testing.T) {
	saved, chart := filepath.Join(t.TempDir(), "results.json"), filepath.Join(t.TempDir(), "chart.svg")
	tables, err := tiny(t.Context(), t, "-workloads=default,btree-small,scale", "-json", saved, "-chart", chart)
	require.NoError(t, err)

	var results report.Results
	require.NoError(t, readResults(saved, &results))
	contenders := map[string]int{}
	for _, row := range results.Rows {
		assert.Contains(t, tables, row.Title)
		for _, series := range row.Series {
			contenders[row.Name]++
			require.Len(t, series.Samples, 1)
			if sample := series.Samples[0]; row.Unit != report.Bytes && row.Name != "fetch-allocations" {
				assert.True(t, sample > 0 && !math.IsInf(sample, 0), "%s on %s gave %v", row.Name, series.Name, sample)
			}
		}
	}
	stores, tableStores := len(store.Engines()), 2
	if _, err := store.Find(store.SQLite); err == nil {
		tableStores++
	}
	for name, want := range map[string]int{
		"load": stores, "fetch": stores + 1, "update-1": stores + 1, "update-16": stores, "delete": stores,
		"1m-fetch": stores, "struct-fetch": 2, "btree-scan": 2, "cache-shared": 2, "scale-open-killed-1": 1,
		"table-change": tableStores,
	} {
		assert.Equal(t, want, contenders[name], name)
	}

	svg, err := os.ReadFile(chart)
	require.NoError(t, err)
	var drawn struct {
		Texts []string `xml:"text"`
	}
	require.NoError(t, xml.Unmarshal(svg, &drawn))
	assert.Subset(t, drawn.Texts, results.Stores)

	again, err := tiny(t.Context(), t, "-from", saved)
	require.NoError(t, err)
	assert.Equal(t, tables, again)
}

func TestOneRowOnTwoStores(t *testing.T) {
	tables, err := tiny(t.Context(), t, "-stores=gojdbm,BBOLT", "-workloads=fetch-aged")
	require.NoError(t, err)
	assert.Contains(t, tables, "Random fetch, aged store")
	assert.NotContains(t, tables, "Pebble")
	assert.NotContains(t, tables, "Load")
}

func TestInterrupt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := tiny(ctx, t)
	assert.ErrorIs(t, err, context.Canceled)
}

func TestBadArguments(t *testing.T) {
	for arg, want := range map[string]string{
		"-stores=redis":      `no store "redis"`,
		"-workloads=fetch,x": `no workload matches "x"`,
		"-records=5":         "-records must be",
		"-rounds=0":          "-rounds must be",
		"-seconds=NaN":       "-seconds must be",
		"-age=-1":            "-age must be",
		"-from=main.go":      "main.go: invalid character",
		"fetch":              `unexpected argument "fetch"`,
	} {
		_, err := tiny(t.Context(), t, arg)
		assert.ErrorContains(t, err, want)
	}
}
