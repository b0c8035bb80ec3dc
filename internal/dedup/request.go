package dedup

import (
	"context"
	"sync/atomic"

	"github.com/webhooksig/webhooksig/internal/oplog"
)

// RequestKey is the context key under which Handler and Middleware store the state of a
// request. That value embeds a [Request].
type RequestKey struct{}

// A Request carries the scope from a call of Once back to the endpoint, which logs it.
type Request struct{ scope atomic.Pointer[string] }

// embedsRequest is satisfied by a pointer to any type that embeds a Request.
type embedsRequest interface{ request() *Request }

func (r *Request) request() *Request { return r }

// Scope returns the scope that was set last, or "" if none was set.
func (r *Request) Scope() string {
	scope := r.scope.Load()
	if scope == nil {
		return ""
	}
	return *scope
}

// SetRequestScope sets the scope of the Request in ctx, if there is one. It takes a
// pointer so that it need not allocate.
func SetRequestScope(ctx context.Context, scope *string) {
	if state, ok := ctx.Value(RequestKey{}).(embedsRequest); ok {
		state.request().scope.Store(scope)
	}
}

// knowsEndpoint is satisfied by the value of RequestKey. The Subject has the logger, the scheme
// and the route.
type knowsEndpoint interface{ EndpointSubject() oplog.Subject }

// LogHandled logs that the handler has succeeded for d, if ctx comes from Handler or Middleware.
func LogHandled[D Delivery](ctx context.Context, scope string, d D, id Identity) {
	state, ok := ctx.Value(RequestKey{}).(knowsEndpoint)
	if !ok {
		return
	}
	subject := state.EndpointSubject()
	if !subject.LogsHandled(ctx) {
		return // Finding the event id can take a scan of the whole body.
	}
	subject.Scope = scope
	subject.Tenant = d.Tenant()
	subject.EventID = d.EventID()
	if id.Repeatable {
		subject.Handled(ctx, nil)
	} else {
		subject.Handled(ctx, id.Key[:])
	}
}
