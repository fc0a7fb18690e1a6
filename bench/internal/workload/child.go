package workload

import (
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"

	"github.com/gojdbm/gojdbm/bench/internal/store"
)

// One of these holds the directory of the store that a child process is to use.
const (
	writerEnv  = "GOJDBM_BENCH_WRITER"
	boundedEnv = "GOJDBM_BENCH_BOUNDED"
)

// ServeIfChild must be called first by any program that runs the workloads. In
// a process that they started, it does that process's work and exits.
func ServeIfChild() {
	for env, serve := range map[string]func(string, *gob.Decoder, *gob.Encoder) error{writerEnv: serve, boundedEnv: serveBounded} {
		dir := os.Getenv(env)
		if dir == "" {
			continue
		}
		if err := serve(dir, gob.NewDecoder(os.Stdin), gob.NewEncoder(os.Stdout)); !errors.Is(err, io.EOF) {
			fmt.Fprintln(os.Stderr, "bench: child process:", err)
		}
		os.Exit(1) // all being well, it was killed instead
	}
}

// A child is this program in another process.
type child struct {
	process *exec.Cmd
	to      *gob.Encoder
	from    *gob.Decoder
}

func startChild(env, dir string) (*child, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	process := exec.Command(program)
	process.Env = append(os.Environ(), env+"="+dir)
	process.Stderr = os.Stderr
	in, inErr := process.StdinPipe()
	out, outErr := process.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	return &child{process, gob.NewEncoder(in), gob.NewDecoder(out)}, process.Start()
}

func (c *child) call(request, answer any) error {
	if err := c.to.Encode(request); err != nil {
		return err
	}
	return c.from.Decode(answer)
}

func (c *child) kill() error {
	err := c.process.Process.Kill()
	_ = c.process.Wait() // reports the kill
	return err
}

// serve commits each batch that arrives, and answers with the store's
// checkpoint number. It never closes the store.
func serve(dir string, in *gob.Decoder, out *gob.Encoder) error {
	db, err := store.OpenGojdbm(dir)
	if err != nil {
		return err
	}
	for {
		checkpoint, err := db.(store.Checkpointer).Checkpoint()
		if err != nil {
			return err
		}
		if err := out.Encode(checkpoint); err != nil {
			return err
		}
		var batch []store.Record
		if err := in.Decode(&batch); err != nil {
			return err
		}
		if err := db.Put(batch); err != nil {
			return err
		}
	}
}

// killer has a child process write a closed store, and kills it.
type killer struct {
	f     *fixture
	batch int // updates a commit
	cycle int // commits from one checkpoint to the next; 0 until seen
}

func (k *killer) fillLogAndKill() error {
	c, err := startChild(writerEnv, k.f.dir)
	if err != nil {
		return err
	}
	if err = k.fillLog(c); err != nil {
		err = fmt.Errorf("child writer: %w", err)
	}
	return errors.Join(err, c.kill())
}

// fillLog commits until the log is nine tenths of the way to a checkpoint.
func (k *killer) fillLog(c *child) error {
	var checkpoint uint64
	if err := c.from.Decode(&checkpoint); err != nil {
		return err
	}
	commit := updating(k.f.data, func(batch []store.Record) error { return c.call(batch, &checkpoint) }, k.f.picker(0, 1), k.batch)

	for logged := 0; k.cycle == 0 || logged < k.cycle*9/10; {
		before := checkpoint
		if _, err := commit(); err != nil {
			return err
		}
		if logged++; checkpoint != before {
			k.cycle, logged = logged, 0
		}
	}
	return nil
}
