package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/internal/base/record"
	"github.com/gojdbm/gojdbm/internal/structure/raw"
	"github.com/gojdbm/gojdbm/recman"
)

// program is the tool, built once for all the tests.
var program string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "recman-test")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	program = filepath.Join(dir, "recman.exe")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", program, ".").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v: %s", err, out))
	}
	m.Run()
}

// A shell runs the tool in a directory of its own.
type shell struct {
	*testing.T
	dir   string
	stdin string
}

func newShell(t *testing.T) shell {
	t.Parallel()
	return shell{T: t, dir: t.TempDir()}
}

func (sh shell) path(name string) string { return filepath.Join(sh.dir, name) }

func (sh shell) piping(stdin string) shell {
	sh.stdin = stdin
	return sh
}

func (sh shell) command(args ...string) (cmd *exec.Cmd, stderr *bytes.Buffer) {
	cmd, stderr = exec.Command(program, args...), new(bytes.Buffer)
	cmd.Dir, cmd.Stderr = sh.dir, stderr
	return cmd, stderr
}

func (sh shell) exitCode(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	require.NoError(sh, err)
	return 0
}

func (sh shell) run(args ...string) (stdout, stderr string, code int) {
	cmd, errs := sh.command(args...)
	cmd.Stdin = strings.NewReader(sh.stdin)
	out, err := cmd.Output()
	return string(out), errs.String(), sh.exitCode(err)
}

// ok returns the output of a command that succeeds without a message.
func (sh shell) ok(args ...string) string {
	sh.Helper()
	out, errs, code := sh.run(args...)
	require.Empty(sh, errs, "recman %q", args)
	require.Zero(sh, code)
	return out
}

func (sh shell) prints(want string, args ...string) {
	sh.Helper()
	require.Equal(sh, want+"\n", sh.ok(args...), "recman %q", args)
}

// fails checks the code and the message of a command, and that it changed no file.
func (sh shell) fails(code int, message string, args ...string) {
	sh.Helper()
	before := sh.files()
	_, errs, got := sh.run(args...)
	require.Contains(sh, errs, message, "recman %q", args)
	require.Equal(sh, code, got, "recman %q: %s", args, errs)
	require.Equal(sh, before, sh.files(), "recman %q", args)
}

// files describes the directory: a store by its commit, anything else by its bytes.
func (sh shell) files() map[string]string {
	entries, err := os.ReadDir(sh.dir)
	require.NoError(sh, err)
	files := map[string]string{}
	for _, e := range entries {
		if db, err := recman.Open(sh.path(e.Name()), &recman.Options{ReadOnly: true, Serializer: raw.AnySerializer}); err == nil {
			commits, err := db.History()
			files[e.Name()] = fmt.Sprint(commits, err, db.Close())
		} else if errors.Is(err, recman.ErrLocked) {
			files[e.Name()] = "locked"
		} else {
			files[e.Name()] = sh.read(e.Name())
		}
	}
	return files
}

func (sh shell) read(name string) string {
	data, err := os.ReadFile(sh.path(name))
	require.NoError(sh, err)
	return string(data)
}

func (sh shell) write(name, content string) {
	require.NoError(sh, os.WriteFile(sh.path(name), []byte(content), 0o600))
}

// with opens a store as a program would.
func (sh shell) with(name string, opts recman.Options, fn func(*recman.DB)) {
	opts.NoSync = true
	db, err := recman.Open(sh.path(name), &opts)
	require.NoError(sh, err)
	defer func() { require.NoError(sh, db.Close()) }()
	fn(db)
}

// contents returns all that a store holds, read without the tool.
func (sh shell) contents(name string) (all []string) {
	sh.with(name, recman.Options{ReadOnly: true, Serializer: raw.AnySerializer}, func(db *recman.DB) {
		tx, err := db.BeginView()
		require.NoError(sh, err)
		defer func() { require.NoError(sh, tx.Rollback()) }()
		all = append(all, raw.Of(tx).DB().Serializer().Name())
		for e, err := range raw.Of(tx).Entries() {
			require.NoError(sh, err)
			var data []byte
			if e.Kind > record.Reserved {
				data, err = io.ReadAll(must(raw.Of(tx).Open(e.ID)))
				require.NoError(sh, err)
			}
			all = append(all, fmt.Sprint(e.ID, " ", e.Kind, " ", string(data)))
		}
		for n, err := range tx.Names() {
			require.NoError(sh, err)
			all = append(all, fmt.Sprint(n))
		}
		for i := range recman.NumRoots {
			all = append(all, fmt.Sprint(must(tx.Root(i))))
		}
	})
	return all
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
