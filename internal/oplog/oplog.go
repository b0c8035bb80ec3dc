// Package oplog writes the log lines from which an operator learns that events are
// not getting through and why, and which events were handled.
package oplog

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"strings"

	"github.com/webhooksig/webhooksig/internal/wire"
)

// Programs match these messages, so they do not change.
const (
	failureMessage = "webhook receiver fault"
	handledMessage = "webhook event handled"
	panicMessage   = "webhook receiver panicked"
	refusalMessage = "webhook refused"
	runningMessage = "webhook event still running"

	setUpFailureMessage = "webhook receiver will refuse every request"
	setUpWarningMessage = "webhook receiver is probably misconfigured"
)

// These are the values of webhooksig.Reason that a line can have without an Error.
const (
	ReasonConfig  = "config"
	ReasonHandler = "handler"
	ReasonOther   = "other"
	ReasonRunning = "running"
)

const (
	maxNameLength  = 64
	maxRouteLength = 256
	maxPanicLength = 256
)

// A Subject is the delivery that a line is about. What is not known is empty.
type Subject struct {
	Logger *slog.Logger // If this is nil, the line goes to slog.Default.

	Scheme  string
	Route   string // This is the pattern of the route, and never the request's path.
	Scope   string
	Tenant  string
	EventID string

	IsKnownTenant bool // Without this, Tenant is whatever the sender has claimed.
	IsVerified    bool
}

// SetUpFailure logs the error of a constructor that cannot return one, so that the mistake
// is visible before the first request. It logs nothing if err is nil.
func (s Subject) SetUpFailure(err error) {
	if err != nil {
		s.log(context.Background(), slog.LevelError, setUpFailureMessage, errAttr(err), reasonAttr(ReasonConfig))
	}
}

// SetUpWarning logs a constructor's probable mistakes in one line, if there are any.
func (s Subject) SetUpWarning(problems []string) {
	if len(problems) > 0 {
		problem := slog.String("problem", strings.Join(problems, "; "))
		s.log(context.Background(), slog.LevelWarn, setUpWarningMessage, problem)
	}
}

// Failure logs a failure of the server. Only a verified delivery may cause it.
func (s Subject) Failure(ctx context.Context, reason string, err error) {
	s.log(ctx, slog.LevelError, failureMessage, errAttr(err), reasonAttr(reason))
}

// LogsHandled reports whether Handled would write its line.
func (s Subject) LogsHandled(ctx context.Context) bool {
	return s.logger().Enabled(ctx, slog.LevelDebug)
}

// Handled logs an event whose handler has succeeded. key is its stored key, or nil if it has none.
// The line has no limit, because an operator needs it to run the event again.
func (s Subject) Handled(ctx context.Context, key []byte) {
	s.log(ctx, slog.LevelDebug, handledMessage, appendAttr(nil, "key", hex.EncodeToString(key))...)
}

func errAttr(err error) slog.Attr { return slog.Any("err", err) }

func reasonAttr(reason string) slog.Attr { return slog.String("reason", reason) }

func panicAttrs(value any) []slog.Attr {
	attrs := []slog.Attr{slog.String("panic", wire.Escape(fmt.Sprint(value), maxPanicLength))}
	if value == http.ErrAbortHandler { //nolint:errorlint // net/http makes the same comparison.
		return attrs
	}
	return append(attrs, slog.String("stack", string(debug.Stack())))
}

func (s Subject) logger() *slog.Logger { return cmp.Or(s.Logger, slog.Default()) }

func (s Subject) log(ctx context.Context, level slog.Level, message string, more ...slog.Attr) {
	shown := s.names()
	var attrs []slog.Attr
	attrs = appendAttr(attrs, "scheme", wire.Escape(s.Scheme, maxNameLength))
	attrs = appendAttr(attrs, "route", wire.Escape(s.Route, maxRouteLength))
	attrs = appendAttr(attrs, "scope", shown.scope)
	attrs = appendAttr(attrs, "tenant", shown.tenant)
	attrs = appendAttr(attrs, "event_id", shown.eventID)
	attrs = append(attrs, more...)
	s.logger().LogAttrs(ctx, level, message, attrs...)
}

func (s Subject) names() names {
	return names{
		scope:   wire.Escape(s.Scope, maxNameLength),
		tenant:  wire.Escape(s.Tenant, maxNameLength),
		eventID: wire.Escape(s.EventID, maxNameLength),
	}
}

// appendAttr leaves out a value that is empty.
func appendAttr(attrs []slog.Attr, key, value string) []slog.Attr {
	if value == "" {
		return attrs
	}
	return append(attrs, slog.String(key, value))
}
