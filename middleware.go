package webhooksig

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
)

// Middleware returns a handler that calls next only for a verified request,
// with a readable body and with the [Delivery] for [FromContext].
//
// It answers any other request with the [HTTPStatus] of the error from
// [Verifier.VerifyRequest], and no detail. See [WithErrorHook].
func (v *Verifier) Middleware(next http.Handler) http.Handler {
	var hook errorHook
	if v != nil {
		hook = v.config.hook
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if next == nil {
			hook.refuse(w, r, fmt.Errorf("%w: Middleware was given a nil handler", ErrConfig))
			return
		}
		state := &verified{hook: hook}
		r = r.WithContext(context.WithValue(r.Context(), contextKey{}, state)) // a copy, so its Body can be replaced
		var err error
		if state.delivery, err = v.VerifyRequest(r); err != nil {
			if hook != nil && r.Body != nil { // the hook may read what has not been
				r.Body = http.MaxBytesReader(w, r.Body, v.config.limit())
			}
			hook.refuse(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

type contextKey struct{}

// verified is what Middleware leaves in a request's context.
type verified struct {
	delivery Delivery
	hook     errorHook
}

func verifiedFrom(ctx context.Context) verified {
	if state, ok := ctx.Value(contextKey{}).(*verified); ok {
		return *state
	}
	return verified{}
}

// FromContext returns the Delivery that [Verifier.Middleware] has verified, and
// whether there is one.
func FromContext(ctx context.Context) (Delivery, bool) {
	d := verifiedFrom(ctx).delivery
	return d, d.scheme != nil
}

// HTTPStatus returns the status with which to answer an error of this package:
//
//	401 a refused delivery, or [ErrUnknownTenant]
//	413 [ErrBodyTooLarge]
//	400 [ErrBodyRead]
//	503 [ErrUnavailable]
//	500 [ErrConfig], or any other error
//	200 nil
func HTTPStatus(err error) int {
	if err == nil {
		return http.StatusOK
	}
	// The first two wrap errors of the caller's, which could match any of the rest.
	for _, answer := range []struct {
		kind   error
		status int
	}{
		{ErrUnavailable, http.StatusServiceUnavailable},
		{ErrBodyRead, http.StatusBadRequest},
		{ErrBodyTooLarge, http.StatusRequestEntityTooLarge},
		{ErrMissingHeader, http.StatusUnauthorized},
		{ErrMalformedHeader, http.StatusUnauthorized},
		{ErrSignatureMismatch, http.StatusUnauthorized},
		{ErrTimestampTooOld, http.StatusUnauthorized},
		{ErrTimestampTooNew, http.StatusUnauthorized},
		{ErrMalformedBody, http.StatusUnauthorized},
		{ErrUnknownTenant, http.StatusUnauthorized},
	} {
		if errors.Is(err, answer.kind) {
			return answer.status
		}
	}
	return http.StatusInternalServerError
}

// WithErrorHook sets a function that gets each error of [Verifier.Middleware],
// and of [Deduplicate] inside it. A duplicate is not an error. The option applies
// only to a Verifier, and the hook must be safe for concurrent use.
//
// The hook can log, read r.Body up to the limit, or write an answer of its own;
// a 2xx would stop the provider's retries. If it writes nothing, the usual answer
// follows. It also hears when a store fails after the handler has answered; what
// it writes then is dropped.
//
// Without a hook, the server's own faults (status 500 and 503) go to
// [slog.Default], and nothing else is logged.
func WithErrorHook(hook func(w http.ResponseWriter, r *http.Request, err error)) Option {
	return Option{"WithErrorHook", inNewVerifier, func(c *config) error {
		if hook == nil {
			return errors.New("the hook is nil")
		}
		c.hook = hook
		return nil
	}}
}

type errorHook func(http.ResponseWriter, *http.Request, error)

// report tells the hook of err.
func (hook errorHook) report(w http.ResponseWriter, r *http.Request, err error) {
	if hook != nil {
		hook(w, r, err)
	} else if HTTPStatus(err) >= http.StatusInternalServerError {
		slog.ErrorContext(r.Context(), "webhook receiver fault", "err", err)
	}
}

// refuse reports err, and answers unless the hook has.
func (hook errorHook) refuse(w http.ResponseWriter, r *http.Request, err error) {
	answer := &statusWriter{ResponseWriter: w}
	hook.report(answer, r, err)
	if answer.status == 0 {
		writeStatus(w, HTTPStatus(err))
	}
}
