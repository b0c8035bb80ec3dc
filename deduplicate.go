package webhooksig

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/webhooksig/webhooksig/internal/dedup"
	"github.com/webhooksig/webhooksig/internal/httpio"
	"github.com/webhooksig/webhooksig/internal/oplog"
)

// Deduplicate returns net/http middleware that drops duplicates as [Once] does, with
// the same keys and stores. It must be mounted inside [Verifier.Middleware].
//
// An event is finished when the handler responds with a 2xx and writes no other status.
// After any other response, or a panic, the next retry runs the handler again. A
// duplicate of a finished event gets 200. A duplicate that arrives while the handler is
// running gets the scheme's RunningStatus, which is 409 or 503. If the store fails, the
// response is 503 and the handler does not run.
//
// If the handler writes nothing to its writer, Deduplicate uses the status that a
// router's own writer reports, as gin's does. If there is none, the response is 200.
// It is 503 if the request's context has ended, because the handler may have given up.
//
// Deduplicate has these limits, which Once does not have:
//   - The handler keeps the request's context, so it is cancelled whenever the client
//     disconnects, on every retry.
//   - If a recoverer inside Deduplicate does not write a failure, the event is lost.
//   - A timeout inside Deduplicate, such as [http.TimeoutHandler], releases the event
//     while the handler is still running, so duplicates can run at the same time.
//   - If an adapter runs the handler or writes its error later, as fiber's
//     adaptor.HTTPMiddleware and echo.WrapMiddleware do, a failed event is lost.
//   - A 2xx that has been flushed or is over 64 KiB reaches the provider, even if the
//     handler then panics.
//
// A nil store or an invalid option is logged to [log/slog.Default] at once, and
// makes every request fail with [ErrConfig].
//
// Deprecated: Use [Once], which gets the outcome from the handler and need not infer it
// from a status. Given the same store and scope, Once finds the same keys.
func Deduplicate(store Store, scope string, opts ...DeduplicateOption) func(http.Handler) http.Handler {
	o, setUpErr := newOnce("Deduplicate", store, scope, opts)
	oplog.Subject{}.SetUpFailure(setUpErr)
	ownEndpoint := &endpoint{limitedLog: new(oplog.Limiter)}

	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			state := stateFrom(r.Context())
			if state.request == nil {
				// There is no Middleware, and so no endpoint to log through.
				state.endpoint = ownEndpoint
			}
			switch {
			case next == nil:
				state.refuse(w, r, fmt.Errorf("%w: Deduplicate was given a nil handler", ErrConfig))
			case setUpErr != nil:
				state.refuse(w, r, setUpErr)
			case !state.isVerified():
				state.refuse(w, r, fmt.Errorf("%w: Deduplicate must sit inside Verifier.Middleware", ErrConfig))
			default:
				serveOnce(o, next, w, r, state)
			}
		})
	}
}

// serveOnce calls next unless the request is a duplicate, and responds if it does not.
func serveOnce(o *once, next http.Handler, w http.ResponseWriter, r *http.Request, state *requestState) {
	ran := false
	err := o.run(r.Context(), state.delivery, r.Header, func(ctx context.Context, _ Delivery) error {
		ran = true
		return serveAndJudge(next, w, r.WithContext(ctx))
	})

	// The outcome hook takes the place of the default log, as the error hook does.
	logsOutcome := state.logs() && o.logs(state.delivery)
	switch {
	case ran:
		if err != nil && logsOutcome {
			state.subject().Failure(r.Context(), Reason(err), err)
		}
	case err == nil:
		state.writeStatus(w, http.StatusOK)
	case errors.Is(err, ErrEventRunning):
		if logsOutcome {
			state.logStillRunning(r.Context())
		}
		state.writeStatusWithWait(w, state.delivery.scheme.runningStatus, o.settings.Lease)
	default:
		state.refuse(w, r, err)
	}
}

// serveAndJudge calls next, makes sure that the request gets a response, and returns an
// error unless that response is a 2xx.
func serveAndJudge(next http.Handler, w http.ResponseWriter, r *http.Request) error {
	response := httpio.Hold(w)
	returned := false
	defer func() {
		if !returned {
			response.RespondToPanic()
		}
	}()
	next.ServeHTTP(response, r)
	returned = true

	status := response.Status()
	if status == 0 {
		status = httpio.ChosenStatus(w)
	}
	response.StopHolding()
	if status == 0 {
		status = respondToSilence(w, r)
	}
	if !httpio.IsSuccess(status) {
		return fmt.Errorf("%w responded with %d", dedup.ErrHandler, status)
	}
	return nil
}

// respondToSilence responds for a handler that wrote nothing, and returns the status.
func respondToSilence(w http.ResponseWriter, r *http.Request) int {
	if r.Context().Err() != nil {
		// The handler may have given up, and running it again is better than losing the event.
		stateFrom(r.Context()).writeStatus(w, http.StatusServiceUnavailable)
		return http.StatusServiceUnavailable
	}
	w.WriteHeader(http.StatusOK)
	return http.StatusOK
}
