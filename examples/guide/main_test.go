package main

import (
	"context"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/gojdbm/gojdbm/recman"
)

func Example() {
	main()
	// Output:
	// 1 Help
	// Welcome to the Help desk
	// #3 Printer on fire
	// #2 Lost password
	// -- next page --
	// #1 No sound
	// lp0 on fire
}

var ada = Customer{Email: "ada@example.com", Name: "Ada"}

// deskWithTicket returns a store with the settings, Ada and one ticket of hers.
func deskWithTicket(t *testing.T) (*recman.DB, recman.Ref[Ticket]) {
	db, err := recman.OpenMemory(&recman.Options{Strict: true})
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, db.Check(context.Background()))
		require.NoError(t, db.Close())
	})
	require.NoError(t, db.Write(setUp))
	ref, err := openTicket(db, ada, "No sound")
	require.NoError(t, err)
	return db, ref
}

func requireRecords(t *testing.T, db *recman.DB, want int64) {
	t.Helper()
	stats, err := db.Stats()
	require.NoError(t, err)
	require.Equal(t, want, stats.Records)
}

func requireFile(t *testing.T, db *recman.DB, ref recman.Ref[Ticket], name, want string) {
	t.Helper()
	var got strings.Builder
	require.NoError(t, download(db, ref, name, &got))
	require.Equal(t, want, got.String())
}

func TestASecondStartAddsNothing(t *testing.T) {
	db, _ := deskWithTicket(t)
	require.NoError(t, db.Write(setUp))
	requireRecords(t, db, 3)
}

func TestAKnownCustomerIsUpdated(t *testing.T) {
	db, first := deskWithTicket(t)
	_, err := openTicket(db, Customer{Email: ada.Email, Name: "Ada L."}, "Still no sound")
	require.NoError(t, err)
	requireRecords(t, db, 4)

	ticket, err := first.Fetch(db)
	require.NoError(t, err)
	customer, err := ticket.Customer.Fetch(db)
	require.NoError(t, err)
	require.Equal(t, "Ada L.", customer.Name)
}

func TestAttachmentsLeaveNothingBehind(t *testing.T) {
	db, ref := deskWithTicket(t)
	broken := io.MultiReader(strings.NewReader("half"), iotest.ErrReader(io.ErrClosedPipe))
	require.ErrorIs(t, attach(t.Context(), db, ref, "log", broken), io.ErrClosedPipe)
	require.ErrorIs(t, download(db, ref, "log", io.Discard), recman.ErrNotFound)
	requireRecords(t, db, 3)

	for _, text := range []string{"first", "second"} {
		require.NoError(t, attach(t.Context(), db, ref, "log", strings.NewReader(text)))
		requireFile(t, db, ref, "log", text)
		requireRecords(t, db, 4)
	}
	require.NoError(t, forget(db, ada.Email))
	requireRecords(t, db, 1)
}

func TestAnUploadOutlastsAChangeToItsTicket(t *testing.T) {
	db, ref := deskWithTicket(t)
	body, client := io.Pipe()
	done := make(chan error)
	go func() { done <- attach(t.Context(), db, ref, "slow", body) }()
	_, err := io.WriteString(client, "sent once")
	require.NoError(t, err)

	require.NoError(t, attach(t.Context(), db, ref, "quick", strings.NewReader("overtook")))
	require.NoError(t, client.Close())
	require.NoError(t, <-done)
	requireFile(t, db, ref, "slow", "sent once")
	requireFile(t, db, ref, "quick", "overtook")
}
