// Package webhooksigtest provides utilities for testing code that uses webhooksig.
//
// [NewRequest] returns a signed request for testing an [http.Handler].
// [NewDelivery] and [NewTenantDelivery] return a verified delivery for testing a [webhooksig.HandlerFunc].
// [TestStore] checks an implementation of [webhooksig.Store].
package webhooksigtest

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/internal/sending"
	"github.com/webhooksig/webhooksig/internal/wire"
)

// NewRequest returns a POST request for "/", signed as the scheme's provider would
// sign it. Pass the request to an [http.Handler]. To use another route, set the
// request's URL.Path. If the provider sends the event type in a header, as GitHub
// does, set that header on the request.
//
// NewRequest takes the options of [webhooksig.Sign]. Use [webhooksig.WithClock] to
// make a stale request. If the scheme has the event id in a header, use the same
// [webhooksig.WithEventID] twice to make a duplicate.
//
// If the scheme has its timestamp in the body, as [webhooksig.HLD] does, NewRequest
// sets that field in a copy of body, and changes no other byte. If NewRequest cannot
// sign the request, it calls t.Fatalf.
func NewRequest(
	t testing.TB, s webhooksig.Scheme, body []byte, secret string, opts ...webhooksig.Option,
) *http.Request {
	t.Helper()
	descriptor := s.Descriptor()
	if field := descriptor.Timestamp.Field; field != "" {
		now := signingTime(t, descriptor, secret, opts)
		dated, ok := sending.Dated(body, field, wire.TimeFormat(descriptor.TimeFormat), now)
		if !ok {
			t.Fatalf("webhooksigtest: %s has its timestamp in the body, so give a JSON object that can hold %q; "+
				"to sign any other body, use webhooksig.Sign", s, field)
		}
		body = dated
	}
	headers, err := webhooksig.Sign(s, body, secret, opts...)
	failOnError(t, err)

	r := httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(bytes.Clone(body)))
	r.Header = headers
	r.Header.Set("Content-Type", sending.ContentType(body))
	return r
}

// signingTime returns the time that Sign would use with opts. An Option cannot be
// inspected, so signingTime signs with a variant of the scheme that has its timestamp
// in a header, and reads that header.
func signingTime(t testing.TB, d webhooksig.Descriptor, secret string, opts []webhooksig.Option) time.Time {
	t.Helper()
	const header = "Webhooksigtest-Now"
	d.Timestamp = webhooksig.Location{Header: header}
	d.TimeFormat = webhooksig.RFC3339
	d.SignedString += "{t}"
	variant, err := webhooksig.NewScheme(d)
	failOnError(t, err)

	headers, err := webhooksig.Sign(variant, nil, secret, opts...)
	failOnError(t, err)
	now, err := time.Parse(time.RFC3339, headers.Get(header))
	failOnError(t, err)
	return now
}

// NewDelivery returns a verified delivery with the given body, so that a test can call
// a [webhooksig.HandlerFunc] directly. It signs the body at the current time, as
// [NewRequest] does. If the scheme signs an id header, each delivery gets a new id.
//
// The delivery has only Content-Type and the headers that are needed to verify it. If
// the handler needs another, such as GitHub's event type, set that header on a request
// from NewRequest, and pass the request to [webhooksig.Verifier.VerifyRequest].
func NewDelivery(t testing.TB, s webhooksig.Scheme, body []byte) webhooksig.Delivery {
	t.Helper()
	return NewTenantDelivery(t, s, "", body)
}

// NewTenantDelivery is like [NewDelivery], but the delivery belongs to tenant, as if the
// lookup of [webhooksig.NewTenantVerifier] had returned that name.
func NewTenantDelivery(t testing.TB, s webhooksig.Scheme, tenant string, body []byte) webhooksig.Delivery {
	t.Helper()
	// Hex is also valid as text and as base64, so this secret suits every scheme.
	secret := strings.Repeat("7e57", 16)
	var opts []webhooksig.Option
	if strings.Contains(s.Descriptor().SignedString, wire.URL) {
		opts = append(opts, webhooksig.WithURL("https://example.com/"))
	}
	r := NewRequest(t, s, body, secret, opts...)

	// The limit must be positive, even for an empty body.
	opts = append(opts, webhooksig.WithBodyLimit(r.ContentLength+1))
	lookup := func(*http.Request) (string, []string, error) { return tenant, []string{secret}, nil }
	v, err := webhooksig.NewTenantVerifier(s, lookup, opts...)
	failOnError(t, err)
	d, err := v.VerifyRequest(r)
	failOnError(t, err)
	return d
}

func failOnError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("webhooksigtest: %v", err)
	}
}
