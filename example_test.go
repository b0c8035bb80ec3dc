package webhooksig_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"time"

	"github.com/webhooksig/webhooksig"
)

func handle(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	if err != nil {
		http.Error(w, "unreadable body", http.StatusBadRequest)
		return
	}
	if err := webhooksig.Verify(webhooksig.Settlx, body, r.Header, os.Getenv("WEBHOOK_SECRET")); err != nil {
		log.Print(err) // names the cause, and holds no secret
		http.Error(w, "refused", webhooksig.HTTPStatus(err))
		return
	}
	// The body is authentic, and was signed within 300 seconds of now: act on it here.
}

// send signs an event, posts it to path, and returns the status.
func send(scheme webhooksig.Scheme, h http.Handler, path, event, secret string, opts ...webhooksig.Option) int {
	headers, err := webhooksig.Sign(scheme, []byte(event), secret, opts...)
	if err != nil {
		log.Fatal(err)
	}
	r := httptest.NewRequest(http.MethodPost, path, bytes.NewReader([]byte(event)))
	r.Header = headers
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w.Code
}

// A handler, and a test of it with Sign.
func Example() {
	if err := os.Setenv("WEBHOOK_SECRET", "example secret"); err != nil {
		log.Fatal(err)
	}
	fmt.Println(send(webhooksig.Settlx, http.HandlerFunc(handle), "/", `{"event":"invoice.settled"}`, "example secret"))
	fmt.Println(send(webhooksig.Settlx, http.HandlerFunc(handle), "/", `{"event":"invoice.settled"}`, "a guess"))
	// Output:
	// 200
	// 401
}

func ExampleVerify() {
	body := []byte(`{"amount":1200}`)
	headers, err := webhooksig.Sign(webhooksig.Settla, body, "whsec_example")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(webhooksig.Verify(webhooksig.Settla, body, headers, "whsec_example"))
	fmt.Println(webhooksig.Verify(webhooksig.Settla, []byte(`{"amount":9200}`), headers, "whsec_example"))
	// Output:
	// <nil>
	// webhooksig: signature mismatch: Settla: header Settla-Signature has no signature that matches this body under any secret
}

func ExampleVerify_errors() {
	body := []byte(`{}`)
	genuine, err := webhooksig.Sign(webhooksig.Anton, body, "whsec_example")
	if err != nil {
		log.Fatal(err)
	}
	for _, err := range []error{
		webhooksig.Verify(webhooksig.Anton, body, genuine, ""),
		webhooksig.Verify(webhooksig.Anton, body, genuine, "whsec_other"),
		webhooksig.Verify(webhooksig.Anton, body, http.Header{}, "whsec_example"),
	} {
		switch {
		case err == nil:
			fmt.Println("accepted")
		case errors.Is(err, webhooksig.ErrConfig):
			fmt.Println("our fault: wake someone")
		case errors.Is(err, webhooksig.ErrSignatureMismatch):
			fmt.Println("forged, altered, or another secret")
		default:
			fmt.Println(err)
		}
	}
	// Output:
	// our fault: wake someone
	// forged, altered, or another secret
	// webhooksig: missing header: Anton: header X-Webhook-Signature is absent or blank
}

// A fixed clock keeps a recorded delivery fresh.
func ExampleWithClock() {
	body := []byte(`{"event":"invoice.settled"}`)
	headers := http.Header{"X-Webhook-Signature": {"t=1748747640,v1=1a6f5c7b02b9c5486cf65135bec6e527a4cc02e1a8e604f52503c3ea18eb70e6"}}
	for _, now := range []int64{1748747640 + 300, 1748747640 + 301} {
		clock := webhooksig.WithClock(func() time.Time { return time.Unix(now, 0) })
		fmt.Println(webhooksig.Verify(webhooksig.Settlx, body, headers, "example secret", clock))
	}
	// Output:
	// <nil>
	// webhooksig: timestamp too old: Settlx: t= in header X-Webhook-Signature is 301 s old; the tolerance is 300 s
}

func ExampleNewVerifier_rotation() {
	v, err := webhooksig.NewVerifier(webhooksig.Settla, []string{"whsec_new", "whsec_old"})
	if err != nil {
		log.Fatal(err)
	}
	body := []byte(`{"id":"evt_1","type":"alias.verified"}`)
	headers, err := webhooksig.Sign(webhooksig.Settla, body, "whsec_old")
	if err != nil {
		log.Fatal(err)
	}
	d, err := v.Verify(body, headers)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(d.EventID(), d.EventType(), "matched secret", d.SecretIndex())
	// Output: evt_1 alias.verified matched secret 1
}

// Square signs the URL that you registered with it, and then the body.
func ExampleNewScheme() {
	square, err := webhooksig.NewScheme(webhooksig.Descriptor{
		Name:            "Square",
		SignatureHeader: "x-square-hmacsha256-signature",
		SignatureFormat: "{base64}",
		SignedString:    "https://shop.example/webhooks/square{body}",
		EventID:         webhooksig.Location{Field: "event_id"},
		EventType:       webhooksig.Location{Field: "type"},
	})
	if err != nil {
		log.Fatal(err)
	}
	body := []byte(`{"type":"payment.created","event_id":"13b867cf"}`)
	headers := http.Header{"x-square-hmacsha256-signature": {"WfQVvIEok1sGYU/nzqMShsGot/bs5AnIRn4k93UsAf0="}}
	fmt.Println(webhooksig.Verify(square, body, headers, "example secret"))
	// Output: <nil>
}

func ExampleDiagnose() {
	headers, err := webhooksig.Sign(webhooksig.Stripe, []byte(`{"id":"evt_1"}`), "whsec_example")
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range webhooksig.Diagnose(webhooksig.Stripe, []byte(`{"id": "evt_1"}`), headers, `"whsec_example"`) {
		fmt.Printf("%s: %s\n", f.Cause, f.Advice)
	}
	// Output:
	// body-reformatted: The body's JSON was written anew: verify the bytes as they arrived, before anything parses, stores or prints them.
	// secret-quoted: The secret has quotes around it: remove them where it is stored.
}
