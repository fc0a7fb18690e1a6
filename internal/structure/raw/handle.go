package raw

// Handle is embedded in recman.Tx and recman.DB. It has nothing exported, so it
// adds nothing to their API.
type Handle[T any] struct{ inner T }

// NewHandle returns a handle on a Tx or a DB.
func NewHandle[T any](inner T) Handle[T] { return Handle[T]{inner} }

func (h *Handle[T]) held() T { return h.inner }

// holder is a pointer to a struct S that embeds a Handle[T].
type holder[S, T any] interface {
	*S
	held() T
}

// Of returns the Tx behind a *recman.Tx. That of a nil or zero one refuses every call.
func Of[S any, P holder[S, Tx]](tx P) Tx {
	if tx != nil {
		if inner := tx.held(); inner != nil {
			return inner
		}
	}
	return noTx{}
}

// DBOf returns the DB behind a *recman.DB. That of a nil or zero one refuses every call.
func DBOf[S any, P holder[S, DB]](db P) DB {
	if db != nil {
		if inner := db.held(); inner != nil {
			return inner
		}
	}
	return noDB{}
}
