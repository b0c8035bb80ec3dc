package interop

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-github/v93/github"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/require"
	stripe "github.com/stripe/stripe-go/v85/webhook"

	"github.com/webhooksig/webhooksig"
)

// secret suits every scheme: it is valid base64 behind whsec_.
const secret = "whsec_aW50ZXJvcC10ZXN0LXNlY3JldC0wMDAx"

var benchSizes = []struct {
	name  string
	bytes int
}{{"256B", 256}, {"1KiB", 1 << 10}, {"16KiB", 16 << 10}, {"1MiB", 1 << 20}}

// orderEvent returns nested JSON of exactly size bytes, with values of varied
// length, some escapes, and the current time in a created_at that comes last.
func orderEvent(tb testing.TB, size int) []byte {
	rng := rand.New(rand.NewPCG(1, 2))
	names := []string{`Desk lamp`, `27\" monitor arm`, `Café crème, 250 g`, `Cable [USB-C]`, `Notebook, A5, dotted`, `Pen`}
	body := []byte(`{"id":"evt_01JX4M8Q","type":"order.paid","tenant_id":"tn_42","data":{"items":[`)
	tail := `"},"created_at":"` + time.Now().UTC().Format(time.RFC3339) + `"}`
	for comma := ""; ; comma = "," {
		item := fmt.Sprintf(`%s{"sku":"SKU-%d","name":"%s","qty":%d,"price":{"amount":%d,"currency":"EUR"},"tags":["t%d"],"gift":%t}`,
			comma, rng.IntN(1<<rng.IntN(30)), names[rng.IntN(len(names))], 1+rng.IntN(12), rng.IntN(50000), rng.IntN(200), rng.IntN(2) == 0)
		if len(body)+len(item)+len(`],"note":"`)+len(tail) > size {
			break
		}
		body = append(body, item...)
	}
	body = append(body, `],"note":"`...)
	body = append(body, bytes.Repeat([]byte("x"), size-len(body)-len(tail))...)
	body = append(body, tail...)
	require.True(tb, json.Valid(body))
	return body
}

// signed returns the scheme's headers among eight that a proxied request has.
func signed(tb testing.TB, scheme webhooksig.Scheme, body []byte) http.Header {
	h, err := webhooksig.Sign(scheme, body, secret)
	require.NoError(tb, err)
	h.Set("Accept", "*/*")
	h.Set("Accept-Encoding", "gzip")
	h.Set("Content-Length", strconv.Itoa(len(body)))
	h.Set("Content-Type", "application/json")
	h.Set("User-Agent", "webhooks/1.0")
	h.Set("X-Forwarded-For", "192.0.2.1")
	h.Set("X-Forwarded-Proto", "https")
	h.Set("X-Request-Id", "6f1c2d9e")
	return h
}

func newVerifier(tb testing.TB, scheme webhooksig.Scheme, opts ...webhooksig.Option) *webhooksig.Verifier {
	v, err := webhooksig.NewVerifier(scheme, []string{secret}, opts...)
	require.NoError(tb, err)
	return v
}

// measure benchmarks a call that must succeed.
func measure(b *testing.B, name string, call func() error) {
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if err := call(); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func measureVerifier(b *testing.B, name string, scheme webhooksig.Scheme, body []byte) {
	v, h := newVerifier(b, scheme), signed(b, scheme, body)
	measure(b, name, func() error {
		_, err := v.Verify(body, h)
		return err
	})
}

// BenchmarkFloor compares Verifier.Verify with a keyed HMAC of the body alone.
func BenchmarkFloor(b *testing.B) {
	for _, size := range benchSizes {
		body := orderEvent(b, size.bytes)
		mac, sum := hmac.New(sha256.New, []byte(secret)), make([]byte, 0, sha256.Size)
		measure(b, size.name+"/floor", func() error {
			mac.Reset()
			mac.Write(body)
			mac.Sum(sum)
			return nil
		})
		for _, scheme := range []webhooksig.Scheme{
			webhooksig.Settlx, webhooksig.Settla, webhooksig.Anton, webhooksig.SeloraX, webhooksig.HLD,
		} {
			measureVerifier(b, size.name+"/"+scheme.String(), scheme, body)
		}
	}
}

// BenchmarkSDK compares both of our calls with each SDK's cheapest way to check
// a body that has been read. None of those decodes the JSON.
func BenchmarkSDK(b *testing.B) {
	standard, err := standardwebhooks.NewWebhook(secret)
	require.NoError(b, err)
	githubKey := []byte(secret)
	peers := []struct {
		scheme webhooksig.Scheme
		verify func(body []byte, h http.Header) error
	}{
		{webhooksig.Stripe, func(body []byte, h http.Header) error {
			return stripe.ValidatePayload(body, h.Get("Stripe-Signature"), secret)
		}},
		{webhooksig.StandardWebhooks, standard.Verify},
		{webhooksig.GitHub, func(body []byte, h http.Header) error {
			return github.ValidateSignature(h.Get(github.SHA256SignatureHeader), body, githubKey)
		}},
		{webhooksig.Slack, func(body []byte, h http.Header) error { return slackSDK.verify(body, h, secret) }},
	}
	for _, size := range benchSizes {
		body := orderEvent(b, size.bytes)
		for _, peer := range peers {
			name, h := size.name+"/"+peer.scheme.String(), signed(b, peer.scheme, body)
			measure(b, name+"/sdk", func() error { return peer.verify(body, h) })
			measureVerifier(b, name+"/verifier", peer.scheme, body)
			measure(b, name+"/oneshot", func() error { return webhooksig.Verify(peer.scheme, body, h, secret) })
		}
	}
}

// BenchmarkRefusal shows that a refusal on headers does not depend on the body.
func BenchmarkRefusal(b *testing.B) {
	v := newVerifier(b, webhooksig.Settlx)
	for _, size := range benchSizes {
		body := orderEvent(b, size.bytes)
		stale, err := webhooksig.Sign(webhooksig.Settlx, body, secret,
			webhooksig.WithClock(func() time.Time { return time.Now().Add(-time.Hour) }))
		require.NoError(b, err)
		for _, c := range []struct {
			name    string
			headers http.Header
			want    error
		}{
			{"missing", http.Header{}, webhooksig.ErrMissingHeader},
			{"malformed", http.Header{"X-Webhook-Signature": {"t=1,v1=zz"}}, webhooksig.ErrMalformedHeader},
			{"stale", stale, webhooksig.ErrTimestampTooOld},
		} {
			measure(b, size.name+"/"+c.name, func() error {
				if _, err := v.Verify(body, c.headers); !errors.Is(err, c.want) {
					return fmt.Errorf("want %w, got %w", c.want, err)
				}
				return nil
			})
		}
	}
}

// BenchmarkParallel shares one Verifier. Run it with -cpu 1,2.
func BenchmarkParallel(b *testing.B) {
	body := orderEvent(b, 1<<10)
	v, h := newVerifier(b, webhooksig.Settlx), signed(b, webhooksig.Settlx, body)
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if _, err := v.Verify(body, h); err != nil {
				b.Error(err)
				return
			}
		}
	})
}
