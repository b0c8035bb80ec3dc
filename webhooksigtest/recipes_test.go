package webhooksigtest_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/webhooksigtest"
)

// These tests have the examples of docs/testing-your-handlers.md, and follow its advice.

// newEndpoint stands for the function that builds a user's http.Handler.
func newEndpoint(t *testing.T, scheme webhooksig.Scheme, secret string, handle webhooksig.HandlerFunc) http.Handler {
	v, err := webhooksig.NewVerifier(scheme, []string{secret})
	if err != nil {
		t.Fatal(err)
	}
	handleOnce, err := webhooksig.Once(webhooksig.NewMemoryStore(), "payments", handle)
	if err != nil {
		t.Fatal(err)
	}
	return v.Handler(handleOnce)
}

func TestWebhook(t *testing.T) {
	runs := 0
	endpoint := newEndpoint(t, webhooksig.Settlx, "test secret", func(context.Context, webhooksig.Delivery) error {
		runs++
		return nil
	})
	send := func(secret string) int {
		event := []byte(`{"eventId":"evt_1","event":"invoice.settled"}`)
		w := httptest.NewRecorder()
		endpoint.ServeHTTP(w, webhooksigtest.NewRequest(t, webhooksig.Settlx, event, secret))
		return w.Code
	}
	got := []int{send("a guess"), send("test secret"), send("test secret")}
	if !slices.Equal(got, []int{401, 200, 200}) || runs != 1 {
		t.Errorf("a forgery, an event and its duplicate got %v, and the handler ran %d times", got, runs)
	}
}

func TestAnEndpointWithEachKindOfRequest(t *testing.T) {
	const secret = "test secret"
	const event = `{"eventId":"evt_1","event":"invoice.settled","data":{"amount":1200}}`
	signed := func(opts ...webhooksig.Option) *http.Request {
		return webhooksigtest.NewRequest(t, webhooksig.Settlx, []byte(event), secret, opts...)
	}
	altered := signed()
	signedBody, err := io.ReadAll(altered.Body)
	if err != nil {
		t.Fatal(err)
	}
	altered.Body = io.NopCloser(strings.NewReader(strings.Replace(string(signedBody), "1200", "9200", 1)))
	stale := signed(webhooksig.WithClock(func() time.Time { return time.Now().Add(-time.Hour) }))

	tests := []struct {
		name       string
		requests   []*http.Request
		wantStatus int
		wantRuns   int
	}{
		{name: "genuine", requests: []*http.Request{signed()}, wantStatus: 200, wantRuns: 1},
		{name: "altered", requests: []*http.Request{altered}, wantStatus: 401, wantRuns: 0},
		{name: "stale", requests: []*http.Request{stale}, wantStatus: 401, wantRuns: 0},
		{name: "duplicate", requests: []*http.Request{signed(), signed()}, wantStatus: 200, wantRuns: 1},
	}
	for _, test := range tests {
		runs := 0
		endpoint := newEndpoint(t, webhooksig.Settlx, secret, func(context.Context, webhooksig.Delivery) error {
			runs++
			return nil
		})
		for _, r := range test.requests {
			w := httptest.NewRecorder()
			endpoint.ServeHTTP(w, r)
			if w.Code != test.wantStatus {
				t.Errorf("%s: got status %d, want %d", test.name, w.Code, test.wantStatus)
			}
			if runs != test.wantRuns {
				t.Errorf("%s: the handler ran %d times, want %d", test.name, runs, test.wantRuns)
			}
		}
	}
}

func TestAHandlerFunc(t *testing.T) {
	var event struct{ Data struct{ Amount int } }
	handle := func(_ context.Context, d webhooksig.Delivery) error { return json.Unmarshal(d.Body(), &event) }

	body := []byte(`{"event":"invoice.settled","data":{"amount":1200}}`)
	d := webhooksigtest.NewDelivery(t, webhooksig.Settlx, body)
	if err := handle(t.Context(), d); err != nil {
		t.Fatal(err)
	}

	assert.Equal(t, 1200, event.Data.Amount)
}

func TestAnEndpointWithTheEventTypeInAHeader(t *testing.T) {
	const secret = "test secret"
	var types []string
	endpoint := newEndpoint(t, webhooksig.GitHub, secret, func(_ context.Context, d webhooksig.Delivery) error {
		types = append(types, d.EventType())
		return nil
	})

	body := []byte(`{"ref":"refs/heads/main"}`)
	r := webhooksigtest.NewRequest(t, webhooksig.GitHub, body, secret, webhooksig.WithEventID("delivery-1"))
	r.Header.Set("X-GitHub-Event", "push")

	w := httptest.NewRecorder()
	endpoint.ServeHTTP(w, r)
	if w.Code != http.StatusOK {
		t.Errorf("got status %d, want 200", w.Code)
	}

	assert.Equal(t, []string{"push"}, types)

	// With the same body, the same id makes a duplicate and another id makes a new event.
	for _, id := range []string{"delivery-1", "delivery-2"} {
		r := webhooksigtest.NewRequest(t, webhooksig.GitHub, body, secret, webhooksig.WithEventID(id))
		r.Header.Set("X-GitHub-Event", "type of "+id)
		endpoint.ServeHTTP(httptest.NewRecorder(), r)
	}
	assert.Equal(t, []string{"push", "type of delivery-2"}, types)
}

func gitHubDelivery(t *testing.T, eventType, body string) webhooksig.Delivery {
	t.Helper()
	const secret = "test secret"
	r := webhooksigtest.NewRequest(t, webhooksig.GitHub, []byte(body), secret)
	r.Header.Set("X-GitHub-Event", eventType)

	v, err := webhooksig.NewVerifier(webhooksig.GitHub, []string{secret})
	if err != nil {
		t.Fatal(err)
	}
	d, err := v.VerifyRequest(r)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestAHandlerFuncWithTheEventTypeInAHeader(t *testing.T) {
	var push struct{ Ref string }
	handle := func(_ context.Context, d webhooksig.Delivery) error {
		if d.EventType() != "push" {
			return nil
		}
		return json.Unmarshal(d.Body(), &push)
	}

	d := gitHubDelivery(t, "push", `{"ref":"refs/heads/main"}`)
	if err := handle(t.Context(), d); err != nil {
		t.Fatal(err)
	}

	require.NoError(t, handle(t.Context(), gitHubDelivery(t, "create", `{"ref":"v1.0.0"}`)))
	assert.Equal(t, "refs/heads/main", push.Ref)
}
