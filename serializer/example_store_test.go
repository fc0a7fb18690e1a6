package serializer_test

import (
	"fmt"
	"log"
	"math"

	"github.com/gojdbm/gojdbm/recman"
	"github.com/gojdbm/gojdbm/serializer"
)

// A strict store refuses a value that would not come back whole.
func Example_strict() {
	type User struct {
		ID    recman.ID `recman:"id"`             // set by every fetch
		Email string    `json:"email"`            // stored as "email"
		Hash  string    `json:"-" msgpack:"hash"` // hidden from JSON, but stored
		Token string    `msgpack:"-"`             // not stored, on purpose
		tries int       // not stored, so it must be zero
	}

	db, err := recman.OpenMemory(&recman.Options{Strict: true})
	if err != nil {
		log.Panic(err)
	}
	defer db.Close()

	id, err := db.Insert(User{Email: "al@example.com", Hash: "x1", Token: "t"})
	if err != nil {
		log.Panic(err)
	}
	user, err := recman.Fetch[User](db, id)
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%+v\n", user)

	user.tries++
	fmt.Println(db.Update(id, user))
	// Output:
	// {ID:1 Email:al@example.com Hash:x1 Token: tries:0}
	// recman: update 1: value cannot be stored: field tries of serializer_test.User would not come back whole: it is unexported, and is not stored; export it, or give the type marshalers, or tag it msgpack:"-" if it need not come back
}

type Shape interface{ Area() float64 }

type Circle struct{ Radius float64 }

func (c Circle) Area() float64 { return math.Pi * c.Radius * c.Radius }

func ExampleRegister() {
	type Drawing struct{ Shapes []Shape }

	if err := serializer.Register[Circle]("shape.circle"); err != nil {
		log.Panic(err)
	}
	db, err := recman.OpenMemory(&recman.Options{Strict: true})
	if err != nil {
		log.Panic(err)
	}
	defer db.Close()

	id, err := db.Insert(Drawing{Shapes: []Shape{Circle{Radius: 2}}})
	if err != nil {
		log.Panic(err)
	}
	drawing, err := recman.Fetch[Drawing](db, id)
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("%#v\n", drawing.Shapes[0])
	// Output: serializer_test.Circle{Radius:2}
}
