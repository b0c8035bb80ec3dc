package webhooksig_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"github.com/webhooksig/webhooksig"
)

// enqueue stands for your durable queue or table.
func enqueue(_ context.Context, eventType string, body []byte) error {
	_, err := fmt.Printf("enqueued %s, %d bytes\n", eventType, len(body))
	return err
}

// A production endpoint.
func ExampleDeduplicate() {
	secret, mux := "example secret", http.NewServeMux()

	v, err := webhooksig.NewVerifier(webhooksig.Settlx, []string{secret})
	if err != nil {
		log.Fatal(err)
	}
	once := webhooksig.Deduplicate(webhooksig.NewMemoryStore(), "payments")
	mux.Handle("POST /webhook", v.Middleware(once(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		d, _ := webhooksig.FromContext(r.Context())
		if err := enqueue(r.Context(), d.EventType(), d.Body()); err != nil {
			http.Error(w, "try again", http.StatusServiceUnavailable)
		}
	}))))

	for range 2 {
		fmt.Println(send(webhooksig.Settlx, mux, "/webhook", `{"eventId":"evt_1","event":"invoice.settled"}`, secret))
	}
	// Output:
	// enqueued invoice.settled, 45 bytes
	// 200
	// 200
}

// secretsOf stands for your table of tenants.
func secretsOf(ctx context.Context, tenant string) ([]string, error) {
	return map[string][]string{"acme": {"acme's secret"}}[tenant], ctx.Err()
}

func ExampleNewTenantVerifier() {
	mux := http.NewServeMux()
	handler := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		d, _ := webhooksig.FromContext(r.Context())
		fmt.Println("an event for", d.Tenant())
	})

	v, err := webhooksig.NewTenantVerifier(webhooksig.Settlx, func(r *http.Request) (string, []string, error) {
		tenant := r.PathValue("tenant")
		secrets, err := secretsOf(r.Context(), tenant)
		return tenant, secrets, err
	})
	if err != nil {
		log.Fatal(err)
	}
	mux.Handle("POST /webhook/{tenant}", v.Middleware(handler))

	fmt.Println(send(webhooksig.Settlx, mux, "/webhook/acme", "{}", "acme's secret"))
	fmt.Println(send(webhooksig.Settlx, mux, "/webhook/globex", "{}", "acme's secret"))
	// Output:
	// an event for acme
	// 200
	// 401
}

// GitHub does not sign its delivery id, so a replayer can change it. Keyed on
// the body alone, the replay is dropped, and so is any event with an equal body.
func ExampleWithEventKey() {
	store := webhooksig.NewMemoryStore()

	once := webhooksig.Deduplicate(store, "builds", webhooksig.WithEventKey(func(d webhooksig.Delivery, _ http.Header) string {
		return string(d.Body())
	}))

	v, err := webhooksig.NewVerifier(webhooksig.GitHub, []string{"example secret"})
	if err != nil {
		log.Fatal(err)
	}
	h := v.Middleware(once(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) })))
	for _, id := range []string{"original", "replayed"} {
		fmt.Println(id, send(webhooksig.GitHub, h, "/", "{}", "example secret", webhooksig.WithEventID(id)))
	}
	// Output:
	// original 202
	// replayed 200
}

// Diagnose costs many MACs, so this hook runs it at most once a minute.
func ExampleWithErrorHook() {
	secret, logger := "example secret\n", log.New(os.Stdout, "", 0)

	var lastMinute atomic.Int64
	hook := webhooksig.WithErrorHook(func(_ http.ResponseWriter, r *http.Request, err error) {
		logger.Print(err)
		minute := time.Now().Unix() / 60
		if webhooksig.HTTPStatus(err) != http.StatusUnauthorized || lastMinute.Swap(minute) == minute {
			return
		}
		if body, err := io.ReadAll(r.Body); err == nil && len(body) <= 256<<10 {
			for _, f := range webhooksig.Diagnose(webhooksig.Settlx, body, r.Header, secret, webhooksig.WithBodyLimit(1<<20)) {
				logger.Printf("%s: %s", f.Cause, f.Advice)
			}
		}
	})
	v, err := webhooksig.NewVerifier(webhooksig.Settlx, []string{secret}, hook)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(send(webhooksig.Settlx, v.Middleware(http.NotFoundHandler()), "/", "{}", "example secret"))
	// Output:
	// webhooksig: signature mismatch: Settlx: header X-Webhook-Signature has no signature that matches this body under any secret; the secret has white space around it
	// secret-whitespace: The secret has white space or a byte-order mark around it: store it as plain UTF-8 with nothing else, or trim it on loading.
	// 401
}
