package webhooksig

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"
)

const (
	defaultLease     = 5 * time.Minute
	defaultRetention = 7 * 24 * time.Hour

	storeTimeout  = 5 * time.Second // for one call of a Store
	maxRetryAfter = 30 * time.Second
)

// Deduplicate returns middleware that runs a handler until it has succeeded
// once for each event, and never acknowledges an event before then. It must sit
// inside [Verifier.Middleware].
//
// An event is finished when the handler answers 2xx; after any other answer or
// a panic, its next copy runs. A copy of a finished event gets 200. One that
// arrives while the handler runs gets 409, because the first may yet fail. If
// the store fails, the answer is 503 and the handler does not run.
//
// A handler that writes nothing has answered 200, as in net/http. So it must
// write its failure itself, and not leave that to an error handler further out.
//
// Handling is at least once, not exactly once: a repeat can follow if the
// process or the store fails between the handler's work and the record of it,
// or if the handler outruns its lease.
//
// Two deliveries are copies if they have the same scope, scheme, tenant and
// signed event id. Without a signed id, the body and the id header take its
// place. Give each endpoint its own scope, and keep it: it is in the stored keys.
//
// A nil store or an invalid option is logged to [slog.Default] at once, and
// makes every request fail with [ErrConfig].
func Deduplicate(store Store, scope string, opts ...DeduplicateOption) func(http.Handler) http.Handler {
	d := deduplicator{store: store, scope: scope, lease: defaultLease, retention: defaultRetention}
	if store == nil {
		d.invalid = fmt.Errorf("%w: Deduplicate was given a nil Store", ErrConfig)
	}
	for _, opt := range opts {
		d.invalid = cmp.Or(d.invalid, applyAtSetUp(opt.name, opt.apply, &d))
	}
	logSetUp(d.invalid)
	return func(next http.Handler) http.Handler {
		d := d
		if d.next = next; next == nil {
			d.invalid = fmt.Errorf("%w: Deduplicate was given a nil handler", ErrConfig)
		}
		return &d
	}
}

type deduplicator struct {
	store            Store
	scope            string
	lease, retention time.Duration
	eventKey         func(Delivery, http.Header) string
	invalid          error // what is wrong with the above
	next             http.Handler
}

func (d *deduplicator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	state := verifiedFrom(r.Context())
	if d.invalid != nil || state.delivery.scheme == nil {
		state.hook.refuse(w, r, cmp.Or(d.invalid, errUnverified))
		return
	}
	c := claim{deduplicator: d, ctx: r.Context(), scheme: state.delivery.scheme, key: d.key(state.delivery, r.Header)}
	_, _ = rand.Read(c.holder[:]) // it never fails

	switch err := c.acquire(); {
	case errors.Is(err, ErrEventFinished):
		writeStatus(w, http.StatusOK)
		return
	case errors.Is(err, ErrEventRunning):
		wait := (min(d.lease, maxRetryAfter) + time.Second - 1) / time.Second
		w.Header().Set("Retry-After", strconv.Itoa(int(wait)))
		writeStatus(w, http.StatusConflict)
		return
	case err != nil:
		state.hook.refuse(w, r, err)
		if !errors.Is(err, context.DeadlineExceeded) {
			_ = c.release() // in case only the store's answer was lost; failing that, the lease runs out
		}
		return
	}

	settle := c.release
	defer func() { // also on a panic, which goes on
		if err := settle(); err != nil {
			state.hook.report(discardWriter{}, r, err)
		}
	}()
	answer := &statusWriter{ResponseWriter: w}
	d.next.ServeHTTP(answer, r)

	if answer.status == 0 && r.Context().Err() != nil {
		// Silence means 200, but this handler may have just given up when its
		// context ended. A repeat is better than a loss.
		writeStatus(answer, http.StatusServiceUnavailable)
	}
	if answer.status == 0 || answer.status/100 == 2 {
		settle = c.finish
	}
}

var errUnverified = fmt.Errorf("%w: Deduplicate must sit inside Verifier.Middleware", ErrConfig)

// A claim is one request's dealings with the store.
type claim struct {
	*deduplicator
	ctx    context.Context
	scheme *scheme
	key    [32]byte
	holder [16]byte
}

func (c *claim) acquire() error {
	return c.call("claim the event", func(ctx context.Context) error { return c.store.Claim(ctx, c.key, c.holder, c.lease) })
}

func (c *claim) finish() error {
	return c.call("mark the handled event finished", func(ctx context.Context) error { return c.store.Finish(ctx, c.key, c.retention) })
}

func (c *claim) release() error {
	return c.call("release the failed event", func(ctx context.Context) error { return c.store.Release(ctx, c.key, c.holder) })
}

// call runs a method of the store, which a client cannot stop by hanging up.
func (c *claim) call(what string, method func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), storeTimeout)
	defer cancel()
	err := method(ctx)
	if err == nil || errors.Is(err, ErrConfig) || errors.Is(err, ErrEventRunning) || errors.Is(err, ErrEventFinished) {
		return err
	}
	return c.scheme.errorf(ErrUnavailable, "the store could not %s: %w", what, err)
}
