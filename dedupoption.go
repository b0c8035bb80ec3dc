package webhooksig

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"
)

// A DeduplicateOption changes a default of [Deduplicate].
type DeduplicateOption struct {
	name  string
	apply func(*deduplicator) error
}

// WithLease sets how long a running handler keeps the copies of its event out.
// It must be positive, and should be longer than the handler ever takes. After
// a crash, the event waits for at most this long. The default is 5 minutes.
func WithLease(lease time.Duration) DeduplicateOption {
	return DeduplicateOption{"WithLease", func(d *deduplicator) error {
		d.lease = lease
		return checkPositive(lease)
	}}
}

// WithRetention sets how long a finished event is remembered. It must be
// positive, and should be longer than the provider retries. The default is 7 days.
func WithRetention(retention time.Duration) DeduplicateOption {
	return DeduplicateOption{"WithRetention", func(d *deduplicator) error {
		d.retention = retention
		return checkPositive(retention)
	}}
}

// WithEventKey replaces what identifies an event within its scope, scheme and
// tenant. Where key returns "", the default is used. key must be safe for
// concurrent use.
//
// Derive it from what is signed. If it came from an unsigned header alone, a
// replayer could have a future event dropped.
func WithEventKey(key func(Delivery, http.Header) string) DeduplicateOption {
	return DeduplicateOption{"WithEventKey", func(d *deduplicator) error {
		if key == nil {
			return errors.New("the function is nil")
		}
		d.eventKey = key
		return nil
	}}
}

// applyAtSetUp applies an option of a constructor that returns no error. So
// that a mistake shows before the first request, logSetUp logs it.
func applyAtSetUp[T any](name string, apply func(*T) error, target *T) error {
	if apply == nil {
		return fmt.Errorf("%w: an option is zero", ErrConfig)
	}
	if err := apply(target); err != nil {
		return fmt.Errorf("%w: %s: %w", ErrConfig, name, err)
	}
	return nil
}

func logSetUp(err error) {
	if err != nil {
		slog.Error("webhook receiver will refuse every request", "err", err)
	}
}
