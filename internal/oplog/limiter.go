package oplog

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// A Limiter decides which errors of one endpoint are logged. It logs each failure on a verified
// delivery. Anyone can cause the other lines, so it logs the first, and then at most one a
// minute. Each kind of error has its own limit on each route, and so does each known tenant and
// each late event, so that a stream of one cannot hide another.
//
// The zero Limiter is ready to use.
type Limiter struct {
	mu         sync.Mutex
	lateEvents limitsByName
	tenants    limitsByName
	unnamed    limits
}

// An Error is an error of one request.
type Error struct {
	Err    error
	Reason string

	// Kind is equal for the errors that share a limit. It is one of a fixed set.
	Kind error

	// IsRefusal is set if the client is to blame, and not the server.
	IsRefusal bool
}

// These are the kinds of the lines that have no Error.
var (
	errPanicked     = errors.New("panicked")
	errStillRunning = errors.New("still running")
)

// Error logs a refusal or a failure.
func (l *Limiter) Error(ctx context.Context, s Subject, e Error) {
	if s.IsVerified && !e.IsRefusal {
		s.Failure(ctx, e.Reason, e.Err)
		return
	}
	s, count, isDue := l.allow(s, e.Kind)
	if !isDue {
		return
	}
	if e.IsRefusal {
		s.log(ctx, slog.LevelWarn, refusalMessage, count, errAttr(e.Err), reasonAttr(e.Reason))
	} else {
		s.log(ctx, slog.LevelError, failureMessage, count, errAttr(e.Err), reasonAttr(e.Reason))
	}
}

// Panic logs a panic with its stack, so it must be called while the stack unwinds.
func (l *Limiter) Panic(ctx context.Context, s Subject, value any) {
	if s.IsVerified {
		s.log(ctx, slog.LevelError, panicMessage, append(panicAttrs(value), reasonAttr(ReasonHandler))...)
		return
	}
	if s, count, isDue := l.allow(s, errPanicked); isDue {
		s.log(ctx, slog.LevelError, panicMessage, append(panicAttrs(value), count, reasonAttr(ReasonOther))...)
	}
}

// StillRunning logs a duplicate that was sent back because its event is being handled.
func (l *Limiter) StillRunning(ctx context.Context, s Subject) {
	if s, count, isDue := l.allow(s, errStillRunning); isDue {
		s.log(ctx, slog.LevelWarn, runningMessage, count, reasonAttr(ReasonRunning))
	}
}

// allow counts one occurrence, and reports whether a line is due. That line must have count,
// and only the names that are left in the returned Subject.
func (l *Limiter) allow(s Subject, kind error) (named Subject, count slog.Attr, isDue bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	key := kindOnRoute{kind: kind, route: s.Route}

	// A request that was not verified has an event id only if it is genuine, but late.
	if !s.IsVerified && s.EventID != "" {
		if own := l.lateEvents.admit(s.Tenant+"\x00"+s.EventID, now, &l.unnamed); own != nil {
			return own.of(key).allow(s, now)
		}
		s.EventID = ""
	}
	if s.IsKnownTenant && s.Tenant != "" {
		if own := l.tenants.admit(s.Tenant, now, &l.unnamed); own != nil {
			return own.of(key).allow(s, now)
		}
		s.Tenant = ""
	}
	return l.unnamed.of(key).allow(s, now)
}

// Limiters gives each endpoint of one Verifier its [Limiter].
type Limiters struct {
	endpoints atomic.Int64
	shared    Limiter
}

// ForNewEndpoint returns the Limiter of a new endpoint. Some adapters, such as echo's
// WrapMiddleware, make an endpoint for each request, so all but the first few share one.
func (l *Limiters) ForNewEndpoint() *Limiter {
	const maxSeparate = 8
	if l.endpoints.Add(1) <= maxSeparate {
		return new(Limiter)
	}
	return &l.shared
}
