package webhooksig

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/webhooksig/webhooksig/internal/dedup"
	"github.com/webhooksig/webhooksig/internal/handshake"
	"github.com/webhooksig/webhooksig/internal/httpio"
	"github.com/webhooksig/webhooksig/internal/oplog"
	"github.com/webhooksig/webhooksig/internal/wire"
)

// A HandlerFunc handles one verified delivery. Returning nil acknowledges the event,
// and returning an error asks the provider to retry it.
//
// Return nil for event types that you ignore. If an event can never succeed, save it
// where someone will look at it, and return nil.
type HandlerFunc func(context.Context, Delivery) error

// Handler returns an endpoint that verifies each request as [Verifier.VerifyRequest]
// does, calls handle, and responds when handle has finished:
//
//	200  handle returned nil, even if its context had ended
//	503  handle returned an error; the response has a Retry-After header
//	500  handle panicked; the panic is logged and then continues
//
// A request that fails verification gets the [HTTPStatus] of its error, and no detail.
// Errors go to the log or to [WithErrorHook]. Handler responds to the scheme's
// [Handshake] requests itself, without calling handle.
//
// handle gets the request's context, which is cancelled when the client disconnects.
// Wrap handle in [Once] to drop duplicates and to let it finish after a disconnect.
func (v *Verifier) Handler(handle HandlerFunc) http.Handler {
	e := newEndpoint(v, "Handler", handle != nil)
	return e.handler(func(w *httpio.Held, r *http.Request, state *requestState) error {
		err := verifyRequest(v, r, &state.requestResult)
		if err != nil {
			return respondToUnsignedHandshake(&v.config, w, r, err)
		}
		d := state.delivery
		if match, ok := handshake.InBody(v.config.handshakes, d.body); ok {
			return respondToHandshake(&v.config, w, match, signChallenge(match, state.tenant.keyring, d))
		}

		err = handle(r.Context(), d)
		w.StopHolding() // The handler can no longer panic.
		if err == nil {
			w.WriteHeader(http.StatusOK)
			return nil
		}
		if err == ErrEventRunning { //nolint:errorlint // An error that wraps it is the handler's own failure.
			state.logStillRunning(r.Context())
		} else {
			state.report(httpio.Discard{}, r, handlerError{scheme: v.config.name, tenant: d.tenant, err: err})
		}
		state.writeStatus(w, http.StatusServiceUnavailable)
		return nil
	})
}

// Middleware returns a handler that calls next only for a verified request. next can
// read the body, and can get the [Delivery] with [FromContext]. Use Middleware in place
// of [Verifier.Handler] when the provider expects a response that you write.
//
// A request that fails verification gets the [HTTPStatus] of its error, and no detail.
// Errors go to the log or to [WithErrorHook]. Middleware responds to the scheme's
// unsigned handshakes, and passes signed handshakes on to next.
//
// next gets the request's context, which is cancelled when the client disconnects. To
// drop duplicates and to finish after a disconnect, call a function from [Once] in next.
//
// # The response
//
// Middleware holds the response back until next returns, so that a panic is not
// acknowledged. The client then gets the same status, headers, body and trailers as it
// would without Middleware. A wrapper cannot hide these differences:
//
//   - The writer that next gets is not of the router's own type. Reach the router's
//     writer through the Unwrap method, as [http.ResponseController] does.
//   - To send a 200 before next returns, flush it. A body over 64 KiB is also sent at
//     once. A later panic cannot take back a status that has been sent.
//   - The writer always has the Flush, Hijack, Push and CloseNotify methods. They do
//     nothing, or return [http.ErrNotSupported], if the writer underneath lacks them.
//   - While the response is held, Write reports no error, and headers that the writer
//     underneath will add are not yet visible. A write deadline can pass before the
//     response is sent.
//   - [io.Copy] of a short body does not start a chunked response on HTTP/1, so a trailer
//     that is set afterwards is sent only if the Trailer header has declared it.
//   - [http.MaxBytesReader] does not close the connection when its limit is reached.
//
// If next writes a 2xx directly to the writer of gin, echo or chi and then panics,
// Middleware breaks off the connection or the HTTP/2 stream, and the provider retries.
// That is impossible inside [http.TimeoutHandler] or fiber, where a recoverer would let
// the 2xx through. Use Handler there.
func (v *Verifier) Middleware(next http.Handler) http.Handler {
	e := newEndpoint(v, "Middleware", next != nil)
	return e.handler(func(w *httpio.Held, r *http.Request, state *requestState) error {
		refusal := verifyRequest(v, r, &state.requestResult)
		if refusal == nil {
			next.ServeHTTP(w, r)
			return nil
		}
		err := respondToUnsignedHandshake(&v.config, w, r, refusal)
		if errors.Is(err, errNoVerifyToken) && e.hook != nil {
			// A program that sets no token may respond to the handshake from its hook. Such a
			// hook looks for ErrMissingHeader, so it gets the original refusal.
			return fmt.Errorf("%w; %w", refusal, errNoVerifyToken)
		}
		return err
	})
}

// FromContext returns the Delivery that [Verifier.Middleware] or [Verifier.Handler] has
// verified for a request, and reports whether there is one.
func FromContext(ctx context.Context) (Delivery, bool) {
	state := stateFrom(ctx)
	return state.delivery, state.isVerified()
}

// respondToUnsignedHandshake responds to r if it is a handshake with no signature at
// all. For any other request it returns refusal.
func respondToUnsignedHandshake(c *config, w http.ResponseWriter, r *http.Request, refusal error) error {
	if len(c.handshakes) == 0 || isSigned(c.scheme, r.Header) {
		return refusal
	}
	match, ok := handshake.Unsigned(c.handshakes, r)
	if !ok {
		return refusal
	}
	return respondToHandshake(c, w, match, "")
}

func isSigned(s *scheme, headers http.Header) bool {
	return !wire.IsBlank(s.signatureHeader.Values(wire.Canonical(headers)))
}

func respondToHandshake(c *config, w http.ResponseWriter, match handshake.Match, mac string) error {
	rule := match.Rule
	if rule.VerifyToken != "" {
		if c.isVerifyToken == nil {
			return c.errorf(ErrConfig, "%w", errNoVerifyToken)
		}
		if !c.isVerifyToken(match.Token) {
			const message = "the handshake's %s is not the token of WithVerifyToken"
			return c.errorf(ErrSignatureMismatch, message, rule.VerifyToken)
		}
	}
	if !match.HasUsableChallenge() {
		const message = "the handshake's %s is absent or over %d bytes"
		return c.errorf(ErrMalformedBody, message, rule.Challenge, handshake.MaxChallenge)
	}
	match.Respond(w, mac)
	return nil
}

// signChallenge returns the MAC that a handshake asks for, under the key that verified
// d, or "" if it asks for none. The challenge must come from d's body, because anyone
// who could have other text signed could forge a delivery.
func signChallenge(match handshake.Match, ring keyring, d Delivery) string {
	if match.Rule.SignAs == "" {
		return ""
	}
	keys := ring.borrow()
	defer ring.giveBack(keys)
	key := &(*keys)[d.keyIndex]
	return hex.EncodeToString(key.SumOf([]byte(match.Challenge)))
}

// An endpoint is what all the requests to one Handler or Middleware share.
type endpoint struct {
	scheme       string
	hook         func(http.ResponseWriter, *http.Request, error)
	logger       *slog.Logger
	limitedLog   *oplog.Limiter
	bodyLimit    int64
	emptyAnswers bool

	// setUpErr is the error that every request gets if the endpoint cannot work.
	setUpErr error
}

// newEndpoint returns an endpoint for caller, which is "Handler" or "Middleware".
func newEndpoint(v *Verifier, caller string, hasHandler bool) *endpoint {
	if v == nil || v.config.scheme == nil {
		err := fmt.Errorf("%w: %s needs a Verifier from a constructor", ErrConfig, caller)
		oplog.Subject{}.SetUpFailure(err)
		return &endpoint{limitedLog: new(oplog.Limiter), setUpErr: err}
	}
	e := &endpoint{
		scheme:       v.config.name,
		hook:         v.config.hook,
		logger:       v.config.logger,
		limitedLog:   v.limiters.ForNewEndpoint(),
		bodyLimit:    v.config.limit(),
		emptyAnswers: v.config.descriptor.EmptyAnswers,
	}
	if !hasHandler {
		e.setUpErr = fmt.Errorf("%w: %s was given a nil handler", ErrConfig, caller)
		oplog.Subject{Logger: e.logger}.SetUpFailure(e.setUpErr)
	}
	return e
}

// logs reports whether errors are logged. A hook takes the place of the default log only.
func (e *endpoint) logs() bool { return e.hook == nil || e.logger != nil }

// handler returns an http.Handler that calls serve, and refuses the request if serve
// returns an error. It holds the response back until then, in case anything panics.
func (e *endpoint) handler(serve func(*httpio.Held, *http.Request, *requestState) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		state := &requestState{endpoint: e}
		// WithContext copies the request, so its Body can be replaced.
		r = r.WithContext(context.WithValue(r.Context(), dedup.RequestKey{}, state))
		state.request = r

		response := httpio.Hold(w)
		returned := false
		defer func() {
			if returned {
				return
			}
			value := recover()
			// A panic is logged even if there is a hook, because a recoverer further out may not log it.
			e.limitedLog.Panic(r.Context(), state.subject(), value)
			response.RespondToPanic()
			if value != nil { // runtime.Goexit has no value, and continues by itself.
				panic(value)
			}
		}()

		err := e.setUpErr
		if err == nil {
			err = serve(response, r, state)
		}
		if err != nil {
			if e.hook != nil && r.Body != nil {
				// The hook may read a body that nothing has limited yet.
				r.Body = http.MaxBytesReader(w, r.Body, e.bodyLimit)
			}
			state.refuse(response, r, err)
		}
		response.StopHolding()
		returned = true
	})
}

// A requestState is what Handler and Middleware leave in a request's context.
type requestState struct {
	*endpoint
	dedup.Request
	requestResult
	request *http.Request
}

// stateFrom returns the requestState in ctx, or an empty one if ctx has none.
func stateFrom(ctx context.Context) *requestState {
	if state, ok := ctx.Value(dedup.RequestKey{}).(*requestState); ok {
		return state
	}
	return &requestState{endpoint: new(endpoint)}
}

func (state *requestState) isVerified() bool { return state.delivery.scheme != nil }

// refuse reports err, and responds with its status unless the hook has responded.
func (state *requestState) refuse(w http.ResponseWriter, r *http.Request, err error) {
	response := httpio.Hold(w)
	state.report(response, r, withTenant(err, state.tenant.knownName()))
	hookResponded := state.hook != nil && (response.Status() != 0 || httpio.WrittenStatus(w) != 0)
	response.StopHolding()
	if !hookResponded {
		state.writeStatus(w, HTTPStatus(err))
	}
}

// report gives err to the log and to the hook.
func (state *requestState) report(w http.ResponseWriter, r *http.Request, err error) {
	if state.logs() {
		state.limitedLog.Error(r.Context(), state.subject(), describeForLog(err))
	}
	if state.hook != nil {
		state.hook(w, r, err)
	}
}

// logStillRunning logs a duplicate whose event is still running, unless a hook has
// taken over from the log. A duplicate is not an error, so the hook is not called.
func (state *requestState) logStillRunning(ctx context.Context) {
	if state.logs() {
		state.limitedLog.StillRunning(ctx, state.subject())
	}
}

// subject describes the request for the log.
func (state *requestState) subject() oplog.Subject {
	s := state.EndpointSubject()
	s.Scope = state.Scope()
	s.Tenant = state.tenant.name
	s.EventID = cmp.Or(state.delivery.EventID(), state.refusedEventID)
	s.IsKnownTenant = state.tenant.isKnown
	s.IsVerified = state.isVerified()
	return s
}

// EndpointSubject is the part of subject that describes the endpoint. Package dedup calls it too.
func (state *requestState) EndpointSubject() oplog.Subject {
	s := oplog.Subject{Logger: state.logger, Scheme: state.scheme}
	if state.request != nil {
		s.Route = state.request.Pattern
	}
	return s
}

// maxRetryAfter is the longest wait that a response asks for. By then, the claim of a
// process that crashed has expired.
const maxRetryAfter = dedup.MaxClaim

// writeStatus responds with a status, and no detail.
func (state *requestState) writeStatus(w http.ResponseWriter, status int) {
	state.writeStatusWithWait(w, status, maxRetryAfter)
}

// writeStatusWithWait is writeStatus with the wait for a status that asks for a retry.
// Some providers do not retry a 503 that has no Retry-After header.
func (state *requestState) writeStatusWithWait(w http.ResponseWriter, status int, wait time.Duration) {
	if status == http.StatusServiceUnavailable || status == http.StatusConflict {
		seconds := math.Ceil(min(wait, maxRetryAfter).Seconds())
		w.Header().Set("Retry-After", strconv.Itoa(int(seconds)))
	}
	if state.emptyAnswers {
		w.WriteHeader(status)
		return
	}
	httpio.WriteStatus(w, status)
}
