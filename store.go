package webhooksig

import (
	"context"
	"time"
)

// A Store remembers events for [Deduplicate]. [MemoryStore] serves one process,
// and package pgstore serves several.
//
// At any moment a key is free, running (claimed by one holder until its lease
// ends) or finished (until its retention ends). When either time is up, it is
// free again. Time is the store's own, so that replicas need not agree on it.
//
// Each method must be atomic, safe for concurrent use and safe to repeat, and
// must give up when its context ends. A store may forget a finished key early,
// at the cost of a repeat. It must never call a key finished that is not, which
// would lose an event.
type Store interface {
	// Claim makes a free key running for holder, a random value, and returns
	// nil. It does the same if holder has the key already. Otherwise it changes
	// nothing, and returns [ErrEventRunning] or [ErrEventFinished]. Any other
	// error means that the store has failed.
	Claim(ctx context.Context, key [32]byte, holder [16]byte, lease time.Duration) error

	// Finish makes the key finished, whatever it was: a handler that outran its
	// lease has still handled the event.
	Finish(ctx context.Context, key [32]byte, retention time.Duration) error

	// Release frees the key if it is running for holder. Otherwise it changes
	// nothing, and returns nil too.
	Release(ctx context.Context, key [32]byte, holder [16]byte) error
}
