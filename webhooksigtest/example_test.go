package webhooksigtest_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/webhooksig/webhooksig"
	"github.com/webhooksig/webhooksig/webhooksigtest"
)

// exampleT stands in for a test's *testing.T, which an example does not have. It has the
// two methods that NewRequest and NewDelivery call, and a failure stops the program.
type exampleT struct{ testing.TB }

func (exampleT) Helper() {}

func (exampleT) Fatalf(format string, args ...any) { log.Panicf(format, args...) }

// This example sends a genuine request and a forged request to an endpoint.
func ExampleNewRequest() {
	t := exampleT{} // In a test, use the test's *testing.T.

	v, err := webhooksig.NewVerifier(webhooksig.Settlx, []string{"test secret"})
	if err != nil {
		t.Fatalf("making the verifier: %v", err)
	}
	endpoint := v.Handler(func(_ context.Context, d webhooksig.Delivery) error {
		fmt.Println("handling", d.EventID())
		return nil
	})

	event := []byte(`{"eventId":"evt_1","event":"invoice.settled"}`)
	for _, secret := range []string{"test secret", "another secret"} {
		w := httptest.NewRecorder()
		endpoint.ServeHTTP(w, webhooksigtest.NewRequest(t, webhooksig.Settlx, event, secret))
		fmt.Printf("%s: %d\n", secret, w.Code)
	}
	// Output:
	// handling evt_1
	// test secret: 200
	// another secret: 401
}

// This example makes a request that was signed an hour ago. HLD's timestamp is in the
// body, so NewRequest sets created_at to that time.
func ExampleNewRequest_stale() {
	t := exampleT{} // In a test, use the test's *testing.T.

	v, err := webhooksig.NewVerifier(webhooksig.HLD, []string{"test secret"})
	if err != nil {
		t.Fatalf("making the verifier: %v", err)
	}

	event := []byte(`{"id":"evt_1","type":"alert.created"}`)
	anHourAgo := webhooksig.WithClock(func() time.Time { return time.Now().Add(-time.Hour) })
	_, err = v.VerifyRequest(webhooksigtest.NewRequest(t, webhooksig.HLD, event, "test secret", anHourAgo))
	fmt.Println("too old:", errors.Is(err, webhooksig.ErrTimestampTooOld))
	// Output:
	// too old: true
}

// This example calls a handler directly, with no endpoint and no secret.
func ExampleNewDelivery() {
	t := exampleT{} // In a test, use the test's *testing.T.

	handle := func(_ context.Context, d webhooksig.Delivery) error {
		var event struct{ Data struct{ Amount int } }
		if err := json.Unmarshal(d.Body(), &event); err != nil {
			return err
		}
		fmt.Println("crediting", event.Data.Amount, "for", d.EventID())
		return nil
	}

	body := []byte(`{"eventId":"evt_1","event":"invoice.settled","data":{"amount":1200}}`)
	d := webhooksigtest.NewDelivery(t, webhooksig.Settlx, body)
	if err := handle(context.Background(), d); err != nil {
		t.Fatalf("the handler failed: %v", err)
	}
	// Output:
	// crediting 1200 for evt_1
}

// This example makes a delivery for one of SeloraX's stores.
func ExampleNewTenantDelivery() {
	t := exampleT{} // In a test, use the test's *testing.T.

	d := webhooksigtest.NewTenantDelivery(t, webhooksig.SeloraX, "22", []byte(`{"event_id":"e1","store_id":22}`))
	fmt.Println(d.EventID(), "for store", d.Tenant())
	// Output: e1 for store 22
}
