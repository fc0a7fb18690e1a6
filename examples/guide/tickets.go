package main

import (
	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/recman/table"
)

// A Customer is someone who asks for help.
type Customer struct {
	Email, Name string
}

// A Ticket is one request for help.
type Ticket struct {
	Number   uint64
	Customer recman.Ref[Customer]
	Subject  string
	Files    map[string]recman.ID // attachments, by file name
}

var (
	customers = table.New[Customer]("customers")
	byEmail   = table.NewUniqueIndex(customers, "email", func(c Customer) string { return c.Email })

	tickets    = table.New[Ticket]("tickets")
	byNumber   = table.NewUniqueIndex(tickets, "number", func(t Ticket) uint64 { return t.Number })
	byCustomer = table.NewIndex(tickets, "customer", func(t Ticket) recman.Ref[Customer] { return t.Customer })
)

func openTicket(db *recman.DB, from Customer, subject string) (ref recman.Ref[Ticket], err error) {
	err = db.Write(func(tx *recman.Tx) error {
		customer, err := byEmail.Upsert(tx, from)
		if err != nil {
			return err
		}
		number, err := tx.NextSequence("tickets")
		if err != nil {
			return err
		}
		ref, err = tickets.Insert(tx, Ticket{Number: number, Customer: customer, Subject: subject})
		return err
	})
	return ref, err
}

func newestTickets(db *recman.DB, cursor string, n int) (rows []table.Row[Ticket], next string, err error) {
	err = db.View(func(tx *recman.Tx) error {
		rows, next, err = byNumber.Range().Backward().Page(tx, cursor, n)
		return err
	})
	return rows, next, err
}

// forget deletes a customer, with all their tickets and attachments.
func forget(db *recman.DB, email string) error {
	return db.Write(func(tx *recman.Tx) error {
		customer, err := byEmail.Get(tx, email)
		if err != nil {
			return err
		}
		for ticket, err := range byCustomer.Find(tx, customer.Ref) {
			if err != nil {
				return err
			}
			for _, file := range ticket.Value.Files {
				if err := tx.Delete(file); err != nil {
					return err
				}
			}
			if err := tickets.Delete(tx, ticket.Ref); err != nil {
				return err
			}
		}
		return customers.Delete(tx, customer.Ref)
	})
}
