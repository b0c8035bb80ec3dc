package interop

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/webhooksig/webhooksig"
)

// secret suits every scheme: it is valid base64 behind whsec_.
const secret = "whsec_aW50ZXJvcC10ZXN0LXNlY3JldC0wMDAx"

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

func signed(tb testing.TB, scheme webhooksig.Scheme, body []byte) http.Header {
	h, err := webhooksig.Sign(scheme, body, secret)
	require.NoError(tb, err)
	return h
}

func newVerifier(tb testing.TB, scheme webhooksig.Scheme, opts ...webhooksig.Option) *webhooksig.Verifier {
	v, err := webhooksig.NewVerifier(scheme, []string{secret}, opts...)
	require.NoError(tb, err)
	return v
}

// logIfFailed logs a line when the test ends, but only if the test has failed.
func logIfFailed(tb testing.TB, format string, args ...any) {
	tb.Cleanup(func() {
		if tb.Failed() {
			tb.Logf(format, args...)
		}
	})
}

// post sends body with headers, and returns the status.
func post(ctx context.Context, client *http.Client, url string, headers http.Header, body io.Reader) (int, error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, url, body)
	if err != nil {
		return 0, err
	}
	r.Header = headers
	response, err := client.Do(r)
	if err != nil {
		return 0, err
	}
	_, err = io.Copy(io.Discard, response.Body)
	return response.StatusCode, errors.Join(err, response.Body.Close())
}

// nthKey is spread like a real key.
func nthKey(n uint64) [32]byte {
	var b [8]byte
	return sha256.Sum256(binary.BigEndian.AppendUint64(b[:0], n))
}

// readPage returns a page of the manual.
func readPage(t *testing.T, name string) string {
	page, err := os.ReadFile("../docs/" + name)
	require.NoError(t, err)
	return string(page)
}

// onPage returns text, which a page of the manual must have.
func onPage(t *testing.T, name, text string) string {
	require.True(t, strings.Contains(readPage(t, name), text), "%s lacks %s", name, text)
	return text
}
